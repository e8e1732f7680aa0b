//! When a frame was acquired, and what orders it among those at its place.

use super::header::Header;
use super::tags::{self, Attribute, Vendor};
use super::tiles;

/// The most dimensions of an enhanced image that are heeded.
const DIMENSIONS: usize = 8;
/// The keys that are times, and the last of them. Only the instance number follows.
pub(super) const CLOCKS: std::ops::Range<usize> = DIMENSIONS + 8..KEYS - 1;
pub(super) const TRIGGER: usize = CLOCKS.end - 1;
pub(super) const KEYS: usize = DIMENSIONS + 14;

#[derive(Clone, Copy)]
pub(super) struct Timing {
    /// The echo time in milliseconds, and the echo's number. Each is 0 if it is not stated.
    pub echo: [f64; 2],
    pub inversion: f64,
    /// From one volume to the next if nothing comes between them, in seconds.
    pub repetition: Option<f64>,
    /// Seconds from any start.
    pub start: Option<f64>,
    /// The first of these that differs sets the order. One that is not stated is NaN.
    pub keys: [f64; KEYS],
}

impl Timing {
    /// `is_last_slowest` says which way an enhanced image's dimensions count.
    pub fn of(header: &Header, is_last_slowest: bool) -> Self {
        let number = |attributes: &[Attribute]| header.number(attributes).unwrap_or(f64::NAN);
        let or_zero = |attributes: &[Attribute]| header.number(attributes).unwrap_or(0.0);
        let mut indices = header.numbers(tags::DIMENSION_INDICES);
        let is_classic = indices.is_empty();
        let echo_times = match is_classic {
            true => [tags::ECHO_TIME, tags::EFFECTIVE_ECHO_TIME],
            false => [tags::EFFECTIVE_ECHO_TIME, tags::ECHO_TIME],
        };
        if is_last_slowest {
            indices.reverse();
        }
        indices.resize(DIMENSIONS, f64::NAN);

        let moment =
            [tags::FRAME_DATE_TIME, tags::ACQUISITION_DATE_TIME].map(|tag| header.text(tag));
        let moment = moment.iter().find_map(|text| text.split_at_checked(8));
        let (date, time) = match moment {
            Some((date, time)) => (date.parse().unwrap_or(f64::NAN), seconds(time)),
            None => (
                number(&[tags::ACQUISITION_DATE]),
                seconds(&header.text(tags::ACQUISITION_TIME)),
            ),
        };

        let repeat = number(&[tags::TEMPORAL_POSITION, tags::TEMPORAL_INDEX]);
        let phase = number(&[tags::PHILIPS_PHASE_NUMBER]);
        // Spin labelling is put in the order of acquisition, which its dimensions do not give.
        let labelling = match header.text(tags::PHILIPS_LABEL).bytes().next() {
            Some(letter) => [repeat, f64::from(letter == b'L'), phase],
            None => [f64::NAN; 3],
        };
        let counters = [
            repeat,
            number(&[tags::PHILIPS_VOLUME_NUMBER]),
            phase,
            number(&[tags::PHILIPS_B_NUMBER]),
            number(&[tags::PHILIPS_GRADIENT_NUMBER]),
        ];
        let acquisition = number(&[tags::ACQUISITION_NUMBER]);
        let (trigger, timer) = (number(&[tags::TRIGGER_TIME]), number(&[tags::GE_TIMER]));
        let clocks = [acquisition, date, time.unwrap_or(f64::NAN), timer, trigger];
        let instance = [number(&[tags::INSTANCE_NUMBER])];
        let keys = [&labelling[..], &indices, &counters, &clocks, &instance].concat();

        // As in dcm2niix, which trusts neither GE's clock nor a mosaic's where slices are excited in turn.
        let is_clocked = header.text(tags::ACQUISITION_TYPE) == "3D"
            || !(header.vendor == Vendor::Ge || tiles::is_marked(header));
        let repetition = header
            .number(&[tags::REPETITION_TIME])
            .filter(|&time| time > 0.0);
        Self {
            echo: [or_zero(&echo_times), or_zero(&[tags::ECHO_NUMBER])],
            inversion: or_zero(&[tags::INVERSION_TIMES, tags::INVERSION_TIME]),
            repetition: repetition
                .map(|time| time / 1e3 + or_zero(&[tags::GE_GROUP_DELAY]).max(0.0)),
            start: match is_classic {
                true => time.filter(|_| is_clocked),
                false => header.number(&[tags::PHILIPS_START_TIME]),
            },
            keys: std::array::from_fn(|index| keys[index]),
        }
    }
}

/// From `HHMMSS.FFFFFF`, which may have colons in it and a time zone after it.
fn seconds(time: &str) -> Option<f64> {
    let time = time.split(['+', '-']).next()?.replace(':', "");
    let part = |text: Option<&str>| text?.parse().ok().filter(|part: &f64| part.is_finite());
    Some(3600.0 * part(time.get(..2))? + 60.0 * part(time.get(2..4))? + part(time.get(4..))?)
}
