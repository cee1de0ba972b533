"""A run as one HTML file, in which a person can watch the tracks and answer the doubts.

`contents` gathers what is shown, with the masks' `outlines`. `page` puts that into `page.html`,
together with `page.css` and the scripts.
"""
