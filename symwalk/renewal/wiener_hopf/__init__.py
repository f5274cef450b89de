"""The stationary law on the half-line, by Wiener-Hopf factors (BL95)."""
