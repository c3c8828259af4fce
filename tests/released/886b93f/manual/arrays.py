import numpy as np
from bayesaoa import AttachArray, Frame

attach = AttachArray(spacing="16.5cm")
for frequency in (433.92e6, 868e6):
    (frame,) = attach.work(Frame(np.ones((4, 100), complex), frequency=frequency))
    print(frame.geometry[1])  # 0.24 wavelengths along +y, then 0.48
