"""Properties of fluids and of wall materials.

There is one way to ask. A declaration calls `fluids.fluid_tables(name, model)` and puts the result among
its tables. A kernel passes that record, and a state, to the model's module, and gets named properties:

    model                      module                 state                  for
    two-phase                  two_phase_properties   pressure, enthalpy     liquid, vapour and boiling
    full-range                 equilibrium            pressure, enthalpy     the same to 1,000 bar, and choking
    liquid                     liquid_properties      pressure, temperature  a liquid's exact sound speed
    real-gas, van-der-waals    gas_properties         density, temperature   a gas up to 1,000 bar
    perfect-gas                its constants alone

The `*_tables` modules sample CoolProp, which only `coolprop.py` opens. `materials` has the walls.
"""
