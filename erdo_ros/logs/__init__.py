"""Bags and tables in, bags out. Nothing here needs ROS."""
