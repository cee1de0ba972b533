"""Break-ups, which the filter holds as events beside the density.

In: a prediction and a scan. Out: the fragments' births, and the events after the scan.

`suspects` says which objects may have broken up. Each event has a `cloud` of the fragments not
yet detected, which `outlook` adds to a scan's births. The objects born are its `members`, and once
they have tracks, `origin` traces them back. `update` weighs the events, and `naming` gives each
fragment its parent's label.
"""
