//! Whether a scan is Cartesian: by its header, and by the coordinates that its readouts may carry.

use super::header::Encoding;
use super::readout::Readout;

type Point = [f32; 3];

/// The trajectory in words, unless it is Cartesian.
pub(super) fn other_than_cartesian(encoding: &Encoding, readouts: &[Readout]) -> Option<String> {
    let longest = readouts.iter().max_by_key(|readout| readout.length);
    Some(match &*encoding.trajectory {
        "" | "cartesian" if are_rows(readouts) => return None,
        "" | "cartesian" => {
            "off the grid (by the readouts' own `traj`, whatever the header says)".into()
        }
        "other" if longest.is_some_and(|readout| is_spiral(&readout.path())) => {
            "spiral (`other` in the header)".into()
        }
        name => format!("`{}`", name.escape_debug()),
    })
}

/// Whether all readouts that have coordinates advance by the same even step, to within one sample.
fn are_rows(readouts: &[Readout]) -> bool {
    let mut common = None;
    readouts.iter().map(Readout::path).all(|path| {
        let [first, .., last] = path[..] else {
            return true;
        };
        if path.iter().all(|&point| point == first) {
            return true;
        }
        let own = [0, 1].map(|axis| (last[axis] - first[axis]) / (path.len() - 1) as f32);
        let step = *common.get_or_insert(own);
        path.iter().enumerate().all(|(index, point)| {
            let [x, y] = [0, 1].map(|axis| point[axis] - first[axis] - index as f32 * step[axis]);
            x * x + y * y <= step[0] * step[0] + step[1] * step[1]
        })
    })
}

/// Whether it goes round the centre more than once.
fn is_spiral(path: &[Point]) -> bool {
    let pairs = path.iter().zip(path.iter().skip(1));
    let turns =
        pairs.map(|(a, b)| libm::atan2f(a[0] * b[1] - a[1] * b[0], a[0] * b[0] + a[1] * b[1]));
    turns.sum::<f32>().abs() > std::f32::consts::TAU
}
