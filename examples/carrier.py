"""From a file of soundings to a capture file for the fronthaul, in three calls.

`soundings.m` writes such a file, with Octave or MATLAB. This one command does the same job:

    qaware precode soundings.mat --var srs --axes cfmkt --period 0.01 --age 0.01 --snr-db 20 \\
        --format bfp --effort realtime --bundle 2 --prbs-per-bundle 2 -o weights.pcap
"""

import matplotlib.pyplot as plt
import numpy as np

import qaware

# The axes are: real and imaginary part, PRB, antenna, user, sounding.
soundings = qaware.load_channel("soundings.mat", var="srs", axes="cfmkt")
noise = qaware.noise_for_snr(20, gain=np.mean(abs(soundings[soundings != 0]) ** 2))

# The soundings are 10 ms apart, and the weights are used 10 ms after the last one.
estimate = qaware.estimates.predict(soundings, times=[0, 10, 20, 30], at=40, fill=True)
result = qaware.precode(estimate, noise, bundle=2, quantizer=qaware.BlockFloat(3), effort="realtime")
qaware.save(result, "weights.pcap", prbs_per_bundle=2)

print(estimate)
print(result)

figure, axes = plt.subplots(figsize=(5.6, 3.6), layout="constrained")
axes.plot(2 * np.arange(len(result.rates)), result.rates, label=[f"User {k}" for k in range(result.rates.shape[1])])
axes.set(xlabel="PRB", ylabel="Expected rate (bit/s/Hz)", ylim=0)
axes.legend(frameon=False, ncols=4)
figure.savefig("carrier.png", dpi=130)
