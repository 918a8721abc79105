"""Where gradients come from: the objective, finite differences or a complex step."""
