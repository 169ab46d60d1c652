"""The parts of joint.py."""
