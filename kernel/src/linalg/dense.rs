//! Products of dense complex matrices, held as interleaved rows.

use crate::base::{Complex, Lanes, MAX_WIDTH, Pace, Real, Supported, dot, with_lanes};

/// Rows of complex numbers that start `stride` numbers apart. They may overlap.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a, T> {
    values: &'a [T],
    count: usize,
    stride: usize,
}

impl<'a, T: Real> Rows<'a, T> {
    pub fn new(values: &'a [T], count: usize, stride: usize) -> Self {
        Self {
            values,
            count,
            stride,
        }
    }

    #[inline(always)]
    pub fn entry(&self, row: usize, column: usize) -> Complex<T> {
        Complex::read(self.values, row * self.stride + column)
    }

    /// `target += Σ weight(i)·row(i)`, over as many columns as `target` has.
    pub fn add_combination(
        self,
        lanes: Supported,
        target: &mut [T],
        weight: impl Fn(usize) -> Complex<T>,
    ) {
        #[inline(always)]
        fn run<T: Real, V: Lanes<T>>(
            rows: Rows<T>,
            target: &mut [T],
            weight: impl Fn(usize) -> Complex<T>,
        ) {
            for (index, target) in target.chunks_mut(2 * V::WIDTH).enumerate() {
                // The rows stay interleaved inside the loop, so that it holds no shuffle.
                let [mut by_re, mut by_im] = [[V::splat(T::ZERO); 2]; 2];
                for row in 0..rows.count {
                    let values = &rows.values[2 * (row * rows.stride + index * V::WIDTH)..];
                    let (low, high) = if values.len() >= 2 * V::WIDTH {
                        (V::load(values), V::load(&values[V::WIDTH..]))
                    } else {
                        let (low, high) = values.split_at(values.len().min(V::WIDTH));
                        (V::load_up_to(low), V::load_up_to(high))
                    };
                    let weight = weight(row);
                    let (re, im) = (V::splat(weight.re), V::splat(weight.im));
                    by_re = [by_re[0] + re * low, by_re[1] + re * high];
                    by_im = [by_im[0] + im * low, by_im[1] + im * high];
                }
                let by_re = by_re[0].deinterleave(by_re[1]);
                let (_, sum) = by_re.minus_plus_i(by_im[0].deinterleave(by_im[1]));
                V::store_complex_up_to(V::load_complex_up_to(target) + sum, target);
            }
        }
        let rows = self;
        with_lanes!(lanes, run::<T, _>(rows, target, weight));
    }

    /// The same in steps, each of some columns.
    pub async fn add_paced_combination(
        self,
        (lanes, pace): (Supported, &Pace),
        target: &mut [T],
        weight: impl Fn(usize) -> Complex<T> + Copy,
    ) {
        let len = pace.items(MAX_WIDTH * self.count).min(target.len()).max(1) * 2 * MAX_WIDTH;
        for (index, target) in target.chunks_mut(len).enumerate() {
            pace.spend(self.count * target.len() / 2).await;
            let values = self.values.get(index * len..).unwrap_or_default();
            Self { values, ..self }.add_combination(lanes, target, weight);
        }
    }

    /// `products[i][j] += Σ row(i)·conj(row(j))`, over as many columns as `scratch` has.
    pub async fn add_inner_products(
        self,
        (lanes, pace): (Supported, &Pace),
        products: &mut [T],
        scratch: &mut [T],
    ) {
        let len = scratch.len();
        let row = |index: usize| &self.values[2 * index * self.stride..][..len];
        for j in 0..self.count {
            for (turned, number) in scratch.chunks_exact_mut(2).zip(row(j).chunks_exact(2)) {
                (turned[0], turned[1]) = (-number[1], number[0]);
            }
            products[2 * (j * self.count + j)] += dot(lanes, row(j), row(j));
            for i in 0..j {
                pace.spend(len).await;
                let term = Complex::new(dot(lanes, row(i), row(j)), dot(lanes, row(i), scratch));
                let sum = Complex::read(products, i * self.count + j) + term;
                sum.write(products, i * self.count + j);
                conj(sum).write(products, j * self.count + i);
            }
        }
    }
}

#[inline(always)]
pub(crate) fn conj<T: Real>(number: Complex<T>) -> Complex<T> {
    Complex::new(number.re, -number.im)
}

/// `values ← factor·values`.
pub(crate) fn rescale<T: Real>(values: &mut [T], factor: T) {
    values.iter_mut().for_each(|value| *value *= factor);
}
