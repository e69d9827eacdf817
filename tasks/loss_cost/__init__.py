"""loss_cost: the level of the price, from past losses and exposure."""
