"""The compiled flow: its formula, RK4, the stopping rule and the vector machinery."""
