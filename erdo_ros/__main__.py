"""`python -m erdo_ros` is the `erdo` command."""

from erdo_ros.cli.main import main

raise SystemExit(main())
