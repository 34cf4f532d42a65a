"""Cameras and marked targets, on OpenCV: rendering, detection, pose, and the combination of several poses.

The optical frame is OpenCV's: z along the line of sight, x to the image's right, y down. A pixel's centre has whole
coordinates. Tables are cached by the values that made them, so no Block holds one, and a checkpoint stays small.
"""
