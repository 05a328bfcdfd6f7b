"""What `slopebench fit` computes, prints and draws."""
