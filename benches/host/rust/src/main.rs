//! `subject CASE METHOD SAMPLES SETTING FILE` prints the best time in nanoseconds, and writes the
//! samples to the file. `../../subject.cpp` is the same in C++.

mod convolution;
mod integrators;

use integrators::{Libm, Phasors, Tone, rk4, rk45};
use std::hint::black_box;
use std::time::Instant;

const DT: f64 = 0.01;

include!(concat!(env!("GENERATED"), "/cases.rs"));

type Fill = fn(f64, f64, &mut [f64]);

struct Job {
    method: String,
    setting: f64,
    out: Vec<f64>,
}

impl Job {
    fn time<const N: usize, const PADDED: usize>(
        &mut self,
        tones: [Tone; N],
        fill: Fill,
        exact: Fill,
        y: fn(f64) -> f64,
    ) -> f64 {
        let (setting, dt) = (self.setting, black_box(DT));
        let singles = |start: f64, out: &mut [f64]| {
            (0..).zip(out).for_each(|(i, value)| *value = y(start + f64::from(i) * dt))
        };
        match self.method.as_str() {
            "fill" => self.best(|out| fill(black_box(0.0), dt, out)),
            "fill-exact" => self.best(|out| exact(black_box(0.0), dt, out)),
            "single" => self.best(|out| singles(0.0, out)),
            "far" => self.best(|out| singles(1000.0, out)),
            "rk4-libm" => self.best(|out| rk4(Libm::new(tones, setting * DT), setting, out)),
            "rk4-phasor" => self.best(|out| rk4(Phasors::<PADDED>::new(&tones, setting * DT), setting, out)),
            "rk45" => self.best(|out| rk45(tones, setting, out)),
            "convolution" => {
                let kernels = convolution::Kernels::new(self.out.len());
                self.best(|out| kernels.convolve(&tones, out))
            }
            _ => panic!("no such method"),
        }
    }

    fn best(&mut self, method: impl Fn(&mut [f64])) -> f64 {
        let (begun, mut best) = (Instant::now(), f64::INFINITY);
        while begun.elapsed().as_millis() < 150 {
            let start = Instant::now();
            method(black_box(&mut self.out));
            best = best.min(start.elapsed().as_nanos() as f64);
        }
        best
    }
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [case, method, samples, setting, file] = arguments.try_into().expect("five arguments");
    let mut job = Job { method, setting: setting.parse().unwrap(), out: vec![0.0; samples.parse().unwrap()] };
    println!("{}", time_case(&case, &mut job));
    std::fs::write(file, job.out.iter().flat_map(|value| value.to_ne_bytes()).collect::<Vec<u8>>()).unwrap();
}
