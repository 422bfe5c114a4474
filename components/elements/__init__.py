"""The physics that plants share: friction, restrictions, actuators, walls, convection and boiling."""
