"""Studies, which only ask for one thing many times: this scenario, with these overrides."""
