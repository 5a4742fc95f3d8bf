"""The objects that users hold. They join the layers below, and compute nothing themselves."""
