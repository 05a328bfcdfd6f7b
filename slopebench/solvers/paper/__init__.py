"""The paper's three methods: Newt-ALM, ADMM and APG."""
