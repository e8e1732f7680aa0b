//! How much memory is left.
//!
//! Linux grants almost any request, and kills the process when it uses too much. So a large
//! request is first compared with the free memory that the system reports.

/// Below this, asking the system takes longer than the allocation.
const WORTH_ASKING: u64 = 64 << 20;

/// The bytes left, if they are known to be fewer than `wanted`.
pub(super) fn shortfall(wanted: u64) -> Option<u64> {
    let read = |path| std::fs::read_to_string(path).unwrap_or_default();
    let limit = || read("/sys/fs/cgroup/memory.max").trim().parse().ok();
    let left = (wanted > WORTH_ASKING).then(|| {
        available(&read("/proc/meminfo"))
            .into_iter()
            .chain(limit())
            .min()
    })??;
    (left < wanted).then_some(left)
}

fn available(meminfo: &str) -> Option<u64> {
    let kibibytes = |name: &str| {
        let rest = meminfo.lines().find_map(|line| line.strip_prefix(name))?;
        rest.split_whitespace().next()?.parse::<u64>().ok()
    };
    Some((kibibytes("MemAvailable:")? + kibibytes("SwapFree:").unwrap_or(0)) << 10)
}

#[test]
fn free_memory_and_free_swap_both_count() {
    assert_eq!(
        available("MemFree: 1 kB\nMemAvailable:   5 kB\nSwapFree: 2 kB\n"),
        Some(7168)
    );
    assert_eq!(available(""), None);
}
