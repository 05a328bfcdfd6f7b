"""The mathematics: the sorted-l1 norm, weights, designs, losses and the certificate."""
