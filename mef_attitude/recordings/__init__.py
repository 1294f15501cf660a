"""Bags and text logs, in and out. None of it needs ROS."""
