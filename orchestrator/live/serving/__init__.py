"""`coldflow serve`: a scenario as a virtual rig, behind OPC UA, Modbus and a page."""
