"""What a command cancels: the observer's forecast, and the controller's classical estimate."""
