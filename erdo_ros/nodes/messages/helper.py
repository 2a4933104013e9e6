"""A node for work that has to stay off its owner's executor."""

from rclpy.node import Node


def helper_node(owner: Node, job: str) -> Node:
    """A hidden node beside `owner`. It knows no remappings, so give it resolved names."""
    return Node(
        f"_{owner.get_name()}_{job}",
        namespace=owner.get_namespace(),
        context=owner.context,
        use_global_arguments=False,
        start_parameter_services=False,
        enable_rosout=False,
    )
