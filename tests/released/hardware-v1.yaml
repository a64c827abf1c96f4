format_version: 1
delay: 5 ms
rate_lag: 0.004
pitch_offset: -0.7 deg
rate: 1000
