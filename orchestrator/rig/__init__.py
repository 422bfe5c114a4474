"""Tools around the two-tank rig: its sequencer, its log formats and controller effort."""
