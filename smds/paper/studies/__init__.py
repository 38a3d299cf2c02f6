"""The paper's studies on simulations and recordings, and the tables that gather them."""
