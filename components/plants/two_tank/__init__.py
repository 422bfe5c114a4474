"""The heated two-tank rig of Chambers (MEng dissertation, North-West University, 2024)."""
