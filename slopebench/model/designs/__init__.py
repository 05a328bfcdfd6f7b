"""The ways to hold a design matrix, behind the one interface of `base.Design`."""
