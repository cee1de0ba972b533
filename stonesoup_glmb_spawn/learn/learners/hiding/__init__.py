"""Learn whether objects stay hidden for a while, and for how long.

`returns` finds the births that are lost objects coming back. `learner` fits a chain of seen and
hidden to those gaps and to the ones that the filter bridged, and lets the evidence decide.
"""
