"""Nitrogen at its normal boiling point, in a pipe."""

import math

from CoolProp.CoolProp import PropsSI

P = 101325.0
RHO_L, MU_L, K_L, H_L, SIGMA, T_S = (PropsSI(key, "P", P, "Q", 0, "Nitrogen") for key in "DVLHIT")
RHO_G, MU_G, K_G, H_G = (PropsSI(key, "P", P, "Q", 1, "Nitrogen") for key in "DVLH")
LATENT, BORE = H_G - H_L, 0.0548
AREA = math.pi * BORE**2 / 4
