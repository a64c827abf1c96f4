"""The checker for a robot that is not its model: a proof for every robot within the tolerances.

The bundle's `Bounds` say how far such a robot strays. Each is assumed, and then shown to hold with
room to spare, so there is no first instant at which one fails.

Read it in this order. A "proved" rests on all but the last two, on `tile.pose_terms`, and on the
formulas that the control law runs too.

    lanes           floats for several cells at once
    affine, tape    arithmetic that encloses a formula over many cells
    perturbed       the change in a formula that a small error makes
    linear          linear equations in that arithmetic
    chart           coordinates that follow the set
    state           the full state, and what the law makes of it
    swing, landing  the true robot's motion under a late and slightly wrong torque
    tube            how the output PD bounds the legs' errors
    conditions      what must be positive, and where
    inputs          what each unknown ranges over
    cells, prover   branch and bound, for every claim on every slice
    estimate        the guess at the bounds
    witness         counterexamples on Pinocchio
"""
