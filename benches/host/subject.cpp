// `subject CASE METHOD SAMPLES SETTING FILE` prints the best time in nanoseconds, and writes the
// samples to the file. It is `rust/` in C++, around the generated C, with Boost.odeint as RK45.
#include <array>
#include <boost/numeric/odeint.hpp>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <string>
#include <vector>

static constexpr double DT = 0.01;

struct Tone {
    double amplitude, frequency, phase;
};

template <size_t N> static double force(const std::array<Tone, N> &tones, double t) {
    double sum = 0;
    for (const Tone &tone : tones) sum += tone.amplitude * std::cos(tone.frequency * t + tone.phase);
    return sum;
}

static double acceleration(double f, double y, double v) { return (f - v - 10 * y) - y * y * (20 + 20 * y); }

// The force at every half step, from t = 0 on.
template <size_t N> struct Phasors {
    // Padded to whole vectors.
    static constexpr size_t M = N == 1 ? 1 : (N + 3) / 4 * 4;
    std::array<double, M> re{}, im{}, cos{}, sin{};

    Phasors(const std::array<Tone, N> &tones, double step) {
        for (size_t k = 0; k < N; k++) {
            re[k] = tones[k].amplitude * std::cos(tones[k].phase);
            im[k] = tones[k].amplitude * std::sin(tones[k].phase);
            cos[k] = std::cos(tones[k].frequency * step / 2);
            sin[k] = std::sin(tones[k].frequency * step / 2);
        }
    }

    __attribute__((always_inline)) double operator()() {
        // Four partial sums, so that the additions vectorise.
        double sums[4] = {-0.0, -0.0, -0.0, -0.0};
        for (size_t k = 0; k < M; k += 4) {
            for (size_t j = 0; j < 4 && j < M; j++) sums[j] += re[k + j];
        }
        for (size_t k = 0; k < M; k++) {
            const double x = re[k], y = im[k];
            re[k] = x * cos[k] - y * sin[k];
            im[k] = x * sin[k] + y * cos[k];
        }
        return (sums[0] + sums[2]) + (sums[1] + sums[3]);
    }
};

struct Moment {
    double y, v, force;
};

template <class Forcing> __attribute__((always_inline)) static inline Moment step(Forcing &forcing, double h, Moment now) {
    const double y = now.y, v = now.v, middle = forcing(), end = forcing();
    const double a1 = acceleration(now.force, y, v), v2 = v + h / 2 * a1;
    const double a2 = acceleration(middle, y + h / 2 * v, v2), v3 = v + h / 2 * a2;
    const double a3 = acceleration(middle, y + h / 2 * v2, v3), v4 = v + h * a3;
    const double a4 = acceleration(end, y + h * v3, v4);
    return {y + h / 6 * (v + 2 * (v2 + v3) + v4), v + h / 6 * (a1 + 2 * (a2 + a3) + a4), end};
}

// Hermite's cubic at a share of a step.
static inline double between(Moment before, Moment now, double h, double s) {
    const double rise = now.y - before.y;
    const double cubic = h * (before.v + now.v) - 2 * rise, square = 3 * rise - h * (2 * before.v + now.v);
    return before.y + s * (h * before.v + s * (square + s * cubic));
}

// Steps by `samples` samples, which need not be a whole number. A cubic gives those within a step.
template <class Forcing> static void rk4(Forcing forcing, double samples, double *out, size_t n) {
    const double h = samples * DT, share = 1 / samples;
    Moment now = {0, 0, forcing()}, before = now;
    if (samples == std::floor(samples) || share == std::floor(share)) {
        const size_t substeps = size_t(std::max(share, 1.0)), stride = size_t(std::max(samples, 1.0));
        for (size_t first = 0; first < n; first += stride) {
            before = now;
            for (size_t k = 0; k < substeps; k++) now = step(forcing, h, now);
            out[first] = before.y;
            for (size_t i = 1; i < stride && first + i < n; i++) out[first + i] = between(before, now, h, int(i) * share);
        }
        return;
    }
    double s = 1;
    for (size_t i = 0; i < n; i++, s += share) {
        for (; s >= 1; s -= 1) {
            before = now;
            now = step(forcing, h, now);
        }
        out[i] = between(before, now, h, s);
    }
}

// Dormand and Prince's pair with dense output. The absolute tolerance suits a peak near 0.1.
template <size_t N> static void rk45(const std::array<Tone, N> &tones, double tolerance, double *out, size_t n) {
    namespace odeint = boost::numeric::odeint;
    using State = std::array<double, 2>;
    const auto system = [&](const State &x, State &slope, double t) {
        slope = {x[1], acceleration(force(tones, t), x[0], x[1])};
    };
    auto stepper = odeint::make_dense_output(tolerance / 10, tolerance, odeint::runge_kutta_dopri5<State>());
    State state = {0, 0};
    stepper.initialize(state, 0, DT);
    for (size_t i = 0; i < n; i++) {
        while (stepper.current_time() <= double(i) * DT) stepper.do_step(system);
        stepper.calc_state(double(i) * DT, state);
        out[i] = state[0];
    }
}

using Fill = void (*)(double, double, double *, size_t);

struct Job {
    std::string method;
    double setting;
    std::vector<double> samples;

    template <size_t N> double time(const std::array<Tone, N> &tones, Fill fill, Fill exact, double (*y)(double)) {
        // Hidden from the optimiser.
        const volatile double zero = 0, dt = DT;
        double *const out = samples.data();
        const size_t n = samples.size();
        const auto singles = [&](double start) {
            for (size_t i = 0; i < n; i++) out[i] = y(start + double(i) * dt);
        };
        const auto libm = [&, calls = 0.0]() mutable { return force(tones, calls++ * (setting * DT / 2)); };
        if (method == "fill") return best([&] { fill(zero, dt, out, n); });
        if (method == "fill-exact") return best([&] { exact(zero, dt, out, n); });
        if (method == "single") return best([&] { singles(0); });
        if (method == "far") return best([&] { singles(1000); });
        if (method == "rk4-libm") return best([&] { rk4(libm, setting, out, n); });
        if (method == "rk4-phasor") return best([&] { rk4(Phasors<N>(tones, setting * DT), setting, out, n); });
        if (method == "rk45") return best([&] { rk45(tones, setting, out, n); });
        std::abort();
    }

    template <class Method> static double best(const Method &run) {
        using Clock = std::chrono::steady_clock;
        auto least = Clock::duration::max();
        for (const auto begun = Clock::now(); Clock::now() - begun < std::chrono::milliseconds(150);) {
            const auto start = Clock::now();
            run();
            least = std::min(least, Clock::now() - start);
        }
        return std::chrono::duration<double, std::nano>(least).count();
    }
};

#include "cases.hpp"

int main(int count, char **arguments) {
    if (count != 6) return 2;
    Job job{arguments[2], std::stod(arguments[4]), std::vector<double>(std::stoul(arguments[3]))};
    std::cout << time_case(arguments[1], job) << '\n';
    const auto bytes = static_cast<std::streamsize>(job.samples.size() * sizeof(double));
    std::ofstream(arguments[5], std::ios::binary).write(reinterpret_cast<const char *>(job.samples.data()), bytes);
}
