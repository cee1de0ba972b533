"""The paper's scenario, its comparison filters, and Monte Carlo studies."""
