% Write soundings.mat, the input of carrier.py: four noisy soundings of a 100 MHz carrier, as a radio delivers them.
prbs = 273; antennas = 32; users = 4; paths = 12;
times = 0.01 * (0:4);  % seconds: four soundings, and then the moment at which the weights are used
doppler = 10;          % hertz: walking speed at 3.5 GHz
rand('state', 1); randn('state', 1);

H = zeros(prbs, antennas, users, numel(times));
for k = 1:users
    delays = exp(-2i * pi * 360e3 * (0:prbs - 1)' * 400e-9 * rand(1, paths));
    angles = (k - (users + 1) / 2) * 0.4 + 0.15 * randn(paths, 1);
    directions = exp(1i * pi * sin(angles) * (0:antennas - 1));
    gains = complex(randn(1, paths), randn(1, paths)) / sqrt(2 * paths);
    shifts = doppler * cos(2 * pi * rand(1, paths));
    for t = 1:numel(times)
        H(:, :, k, t) = delays * diag(gains .* exp(2i * pi * shifts * times(t))) * directions;
    end
end

later = 2000 * H(:, :, :, end);  % the true channel, to check the weights on
sounded = H(:, :, :, 1:end - 1);
sounded = 2000 * (sounded + 0.125 * complex(randn(size(sounded)), randn(size(sounded))));
sounded(end, :, :, :) = 0;  % a sounding covers at most 272 PRBs
srs = int16(permute(cat(5, real(sounded), imag(sounded)), [5 1 2 3 4]));
save('-v7', 'soundings.mat', 'srs', 'later');
