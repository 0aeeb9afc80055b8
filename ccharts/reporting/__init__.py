"""Figures, TensorBoard, the console and sweep tables."""
