"""What `diagc show` and `diagc.formula` tell about a kernel."""
