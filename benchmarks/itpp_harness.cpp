// Times IT++'s sphere decoder.
//
// Reads doubles from standard input: n, levels, the number of targets, a time limit in seconds, A by rows, then each
// target followed by its start radius. Writes the seconds spent decoding, then each answer. Labels are spaced by 1.
// At the time limit, SIGALRM ends the process.
#include <itpp/itcomm.h>
#include <sys/time.h>

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <vector>

static double next()
{
    double value;
    if (std::fread(&value, sizeof value, 1, stdin) != 1) std::exit(2);
    return value;
}

int main()
{
    const int n = next(), levels = next(), count = next();
    const double limit = next();
    itpp::ND_UPAM modulator(n, levels);
    const itpp::vec symbols = modulator.get_symbols()(0);
    const double spacing = std::abs(symbols(1) - symbols(0));

    itpp::mat channel(n, n);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) channel(i, j) = next() / spacing;
    std::vector<itpp::vec> targets(count, itpp::vec(n));
    std::vector<double> radii(count);
    for (int t = 0; t < count; t++) {
        for (int i = 0; i < n; i++) targets[t](i) = next();
        radii[t] = next();
    }

    std::vector<itpp::QLLRvec> bits(count);
    // One call on a trivial problem loads LAPACK before the clock starts.
    modulator.sphere_decoding(symbols(0) * itpp::ones(n), itpp::eye(n), 0.1, 1, 2, bits[0]);
    const itimerval alarm = {{0, 0}, {long(limit), long((limit - long(limit)) * 1e6)}};
    setitimer(ITIMER_REAL, &alarm, nullptr);
    const auto start = std::chrono::steady_clock::now();
    for (int t = 0; t < count; t++)
        if (modulator.sphere_decoding(targets[t], channel, radii[t], 4 * radii[t], 1.5, bits[t]) != 0) return 3;
    const double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();

    std::fwrite(&seconds, sizeof seconds, 1, stdout);
    for (const auto &answer : bits) {
        const itpp::vec x = modulator.modulate_bits(answer < 0) / spacing;
        std::fwrite(x._data(), sizeof(double), n, stdout);
    }
}
