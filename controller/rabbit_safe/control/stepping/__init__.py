"""Stepping: choosing where and when the swing foot lands. It is tested, and not proved.

`handover` decides when it drives. In each tick that it does, `stepper` works out the next step's
speed, `placement` aims the foot, `legs` turns that into accelerations, and `torques` finds the
nearest ones that the limits allow.

Constants are in leg lengths and pendulum times, `sqrt(leg / g)`, so they suit a robot of any size.
They were tuned together by a random search, on pushed and leaning realistic robots.
"""
