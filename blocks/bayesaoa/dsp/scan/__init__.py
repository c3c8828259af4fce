"""Finding a band's signals.

cells, gain         samples become cells, at one gain
floor, detection    a `window` of them gets a noise floor, and its occupied cells
search              its groups of bins (`pieces`) lose their `skirts`, and are cut in time at pauses
                    (`stretches`) and at changes of signature (`turns`)
tones, trains       weaker pulses are matched, and added up
products, kinship   the receiver's own products are left out, and one sender's parts are joined
scanner             runs those steps, and follows `identities` across the windows' `seams`
"""
