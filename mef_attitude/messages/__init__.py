"""The contents and bytes of ROS messages, shared by the node and by replay. Nothing here imports ROS."""
