"""Design and test the controls that stabilise an equilibrium."""
