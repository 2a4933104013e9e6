"""From a recording to a model, and to a report on what the observer would have cancelled."""
