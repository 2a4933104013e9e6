"""The integral terminal sliding-mode law on a model that has not been tuned."""

from erdo_ros.control.sliding.affine import AffineLaw
from erdo_ros.control.sliding.joints import JointLaw
from erdo_ros.control.sliding.surface import SlidingLaw

__all__ = ["AffineLaw", "JointLaw", "SlidingLaw"]
