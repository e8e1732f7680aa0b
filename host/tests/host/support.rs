//! What the tests share.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use larmor::{Array, simulate};
use proptest::test_runner::{Config, RngSeed};

/// A folder that disappears with the test.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn read(&self, name: &str) -> Array {
        larmor::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, array: &Array) {
        larmor::write(self.path(name), array).unwrap();
    }

    pub fn round_trip(&self, name: &str, array: &Array) -> Array {
        self.write(name, array);
        self.read(name)
    }

    /// The message for a file that must be refused as bad input.
    pub fn refusal(&self, name: &str) -> String {
        let error = larmor::read(self.path(name)).unwrap_err();
        assert_eq!(error.exit_code(), 2);
        error.to_string()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// The command, to be run in this folder with arguments split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_larmor"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    pub fn attempt(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    /// Checks that a command fails with this status and one line that gives the cause.
    pub fn assert_fails(&self, arguments: &str, status: i32, cause: &str) {
        let output = self.attempt(arguments);
        let message = String::from_utf8(output.stderr).unwrap();
        let found = (output.status.code(), message.lines().count());
        assert_eq!(found, (Some(status), 1), "{arguments}: {message}");
        assert!(message.contains(cause), "{arguments}: {message}");
    }

    /// The standard error of a command that must succeed.
    pub fn warnings(&self, arguments: &str) -> String {
        let output = self.attempt(arguments);
        let text = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success(), "{text}");
        text
    }

    /// The standard output of a command that must succeed.
    pub fn run(&self, arguments: &str) -> String {
        let output = self.attempt(arguments);
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }
}

pub fn json(bytes: &[u8]) -> serde_json::Value {
    serde_json::from_slice(bytes).unwrap()
}

/// 0, 1, 2 and so on, in C order.
pub fn counting(shape: &[usize]) -> Array {
    Array::real(
        shape,
        (0..shape.iter().product::<usize>())
            .map(|n| n as f32)
            .collect(),
    )
    .unwrap()
}

/// The distance between two lists relative to the second, at any scale.
pub fn distance(found: &[f64], truth: &[f64]) -> f64 {
    assert_eq!(found.len(), truth.len());
    let differences = found.iter().zip(truth).map(|(a, b)| a - b);
    differences.fold(0.0, f64::hypot) / truth.iter().copied().fold(0.0, f64::hypot)
}

pub fn magnitudes(complex: &Array) -> Vec<f64> {
    complex
        .to_vec::<f64>()
        .chunks(2)
        .map(|pair| pair[0].hypot(pair[1]))
        .collect()
}

/// The values in `f64` and C order, times a factor, without names.
pub fn times(array: &Array, factor: f64) -> Array {
    let values = array
        .to_vec::<f64>()
        .iter()
        .map(|value| value * factor)
        .collect();
    if array.is_complex() {
        Array::complex(array.shape(), values)
    } else {
        Array::real(array.shape(), values)
    }
    .unwrap()
}

pub fn noisy(shape: &[usize], noise: f64) -> simulate::ImagePhantom {
    let mut options = simulate::ImageOptions::default();
    (options.shape, options.noise) = (shape.into(), noise);
    simulate::image(&options).unwrap()
}

/// Six coils, with a centre of 16.
pub fn scan(shape: &[usize], acceleration: f64) -> simulate::CoilsPhantom {
    let mut options = simulate::CoilsOptions::default();
    (options.shape, options.acceleration) = (shape.into(), acceleration);
    (options.coils, options.centre) = (6, 16);
    simulate::coils(&options).unwrap()
}

/// A file in the folder of outside data.
pub fn outside(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("LARMOR_DATA").expect("LARMOR_DATA names the data folder"))
        .join(name)
}

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// Seeded numbers from 0 to 1.
pub fn uniform(seed: u32) -> impl FnMut() -> f64 {
    let mut state = seed;
    move || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        f64::from(state) / f64::from(u32::MAX)
    }
}

/// An image whose value at each row and column is given.
pub fn drawn([height, width]: [usize; 2], mut value: impl FnMut(usize, usize) -> f64) -> Array {
    let values = (0..height * width).map(|at| value(at / width, at % width));
    Array::real(&[height, width], values.collect()).unwrap()
}
