//! Grey pictures, and the ways in which the papers degrade them.

use std::error::Error;

use larmor_kernel::Shape;

/// A grey picture, row by row.
#[derive(Clone)]
pub struct Picture {
    /// The number of columns.
    pub width: usize,
    /// The pixels.
    pub values: Vec<f64>,
}

impl Picture {
    /// Reads a picture as its luminance, from 0 to 1 if it has 8 or 16 bits.
    pub fn read_grey(path: &str) -> Result<Self, Box<dyn Error>> {
        let array = larmor::read(path)?;
        let values = array.to_vec::<f64>();
        let peak = values.iter().copied().fold(0.0, f64::max);
        let full_scale = [1.0, 255.0, 65535.0]
            .into_iter()
            .find(|&full| peak <= full)
            .unwrap_or(peak);
        let (width, values) = match *array.shape() {
            [_, width] => (width, values),
            [_, width, channels @ (3 | 4)] => {
                let luminance = |rgb: &[f64]| 0.2125 * rgb[0] + 0.7154 * rgb[1] + 0.0721 * rgb[2];
                (width, values.chunks(channels).map(luminance).collect())
            }
            _ => return Err(format!("{path}: not a grey or colour picture").into()),
        };
        Ok(Self { width, values }.times(1.0 / full_scale))
    }

    /// Its rows and columns.
    pub fn shape(&self) -> Shape {
        Shape::plane(self.values.len() / self.width, self.width)
    }

    /// Every pixel times `factor`.
    pub fn times(mut self, factor: f64) -> Self {
        self.values.iter_mut().for_each(|value| *value *= factor);
        self
    }

    /// The means of squares of `factor` pixels a side.
    pub fn shrunk(&self, factor: usize) -> Self {
        let (height, width) = (self.shape().sizes()[0] / factor, self.width / factor);
        let mean = |point: usize| {
            let corner = factor * (point / width * self.width + point % width);
            let sum: f64 = (0..factor * factor)
                .map(|k| self.values[corner + k / factor * self.width + k % factor])
                .sum();
            sum / (factor * factor) as f64
        };
        Self {
            width,
            values: (0..height * width).map(mean).collect(),
        }
    }

    /// With seeded Gaussian noise of this standard deviation.
    pub fn noisy(&self, sigma: f64) -> Self {
        let draws = crate::random(2 * self.values.len());
        let normal = |pair: &[f32]| {
            let [radius, turn] = [pair[0], pair[1]].map(f64::from);
            (-2.0 * (0.5 - radius / 2.0).ln()).sqrt() * (std::f64::consts::PI * turn).cos()
        };
        let values = self
            .values
            .iter()
            .zip(draws.chunks(2))
            .map(|(value, pair)| value + sigma * normal(pair));
        Self {
            width: self.width,
            values: values.collect(),
        }
    }

    /// Convolved with `kernel`, whose centre is `⌊N/2⌋`, wrapping around at the edges.
    pub fn wrapped_convolution(&self, kernel: &Self) -> Self {
        let (height, width) = (self.shape().sizes()[0], self.width);
        let mut values = vec![0.0; self.values.len()];
        for (tap, weight) in kernel.values.iter().enumerate() {
            let up = height + kernel.shape().sizes()[0] / 2 - tap / kernel.width;
            let left = (width + kernel.width / 2 - tap % kernel.width) % width;
            for (y, row) in values.chunks_mut(width).enumerate() {
                let (front, back) =
                    self.values[(y + up) % height * width..][..width].split_at(left);
                row.iter_mut()
                    .zip(back.iter().chain(front))
                    .for_each(|(sum, value)| *sum += weight * value);
            }
        }
        Self { width, values }
    }
}
