"""Controllers."""

from .quaternion_feedback import QuaternionFeedback

__all__ = ["QuaternionFeedback"]
