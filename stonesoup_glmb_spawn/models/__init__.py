"""Models of birth, spawning, division, motion and sensing.

In: a user's parameters, which are checked at once. Out: probabilities, densities and linear maps
for a whole batch of objects. `linearise` gives Stone Soup's own models the same form.
"""
