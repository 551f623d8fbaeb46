//! The CPU quota of a Linux process. It is read afresh for each call, with no allocation, as it may change.

use std::ffi::c_int;
use std::fs::File;
use std::io::{Read, Write};
use std::num::NonZeroU64;
use std::os::fd::FromRawFd;

const MOUNTS: &[u8] = b"/sys/fs/cgroup/";
const PATH_BYTES: usize = libc::PATH_MAX as usize;

/// The smallest quota, in cores and rounded up, among the process's control groups and of all those above them.
pub(super) fn quota() -> usize {
    let mut text = [0; 2 * PATH_BYTES];
    // Without `/proc`, a container's own group is still at the top of each hierarchy.
    let groups = read(&[b"/proc/self/cgroup"], &mut text).unwrap_or(b"0::/\n1:cpu:/");
    let quotas = groups.split(|&byte| byte == b'\n').filter_map(|line| {
        let mut fields = line.splitn(3, |&byte| byte == b':').skip(1);
        let (controllers, group) = (fields.next()?, fields.next()?);
        if controllers.is_empty() {
            least(b"", group, version_2)
        } else if controllers.split(|&byte| byte == b',').any(|name| name == b"cpu") {
            // A shared hierarchy is mounted under a name such as `cpu,cpuacct`, and usually has a link named `cpu`.
            least(if is_folder(b"cpu", b"") { b"cpu" } else { controllers }, group, version_1)
        } else {
            None
        }
    });
    quotas.min().and_then(|cores| usize::try_from(cores).ok()).unwrap_or(usize::MAX)
}

/// The smallest quota of `group` and of its ancestors, as far up as they are mounted.
fn least(hierarchy: &[u8], group: &[u8], quota: fn(&[u8], &[u8]) -> Option<u64>) -> Option<u64> {
    let group = group.strip_suffix(b"/").unwrap_or(group);
    let slashes = |path| <[u8]>::iter(path).enumerate().filter(|&(_, &byte)| byte == b'/').map(|(at, _)| at);
    // A container may see the full path of its group but have only a subtree mounted, so try each suffix of the path.
    let mut endings = slashes(group).map(|at| &group[at..]);
    let mounted = endings.find(|path| !path.starts_with(b"/..") && is_folder(hierarchy, path)).unwrap_or(b"");
    slashes(mounted).chain([mounted.len()]).filter_map(|end| quota(hierarchy, &mounted[..end])).min()
}

/// `cpu.max` holds the time allowed, or `max`, and then the period.
fn version_2(hierarchy: &[u8], group: &[u8]) -> Option<u64> {
    let mut text = [0; 64];
    let text = read(&[MOUNTS, hierarchy, group, b"/cpu.max"], &mut text)?;
    let (allowed, period) = text.split_at(text.iter().position(|&byte| byte == b' ')?);
    Some(number(allowed)?.get().div_ceil(number(period)?.get()))
}

/// The time allowed is -1 if there is no quota.
fn version_1(hierarchy: &[u8], group: &[u8]) -> Option<u64> {
    let value = |file: &[u8]| Some(number(read(&[MOUNTS, hierarchy, group, file], &mut [0; 64])?)?.get());
    Some(value(b"/cpu.cfs_quota_us")?.div_ceil(value(b"/cpu.cfs_period_us")?))
}

fn number(text: &[u8]) -> Option<NonZeroU64> {
    str::from_utf8(text).ok()?.trim().parse().ok()
}

fn is_folder(hierarchy: &[u8], group: &[u8]) -> bool {
    open(&[MOUNTS, hierarchy, group], libc::O_DIRECTORY).is_some()
}

/// As much of a file as fits in `buffer`.
fn read<'a>(path: &[&[u8]], buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let (mut file, mut len) = (open(path, 0)?, 0);
    while let count @ 1.. = file.read(&mut buffer[len..]).ok()? {
        len += count;
    }
    Some(&buffer[..len])
}

/// Opens the path that these parts make. `File::open` would allocate for a long one.
fn open(parts: &[&[u8]], flags: c_int) -> Option<File> {
    let mut path = [0; PATH_BYTES];
    let mut rest = &mut path[..PATH_BYTES - 1];
    parts.iter().try_for_each(|part| rest.write_all(part)).ok()?;
    // SAFETY: the path ends in a NUL, and nobody else owns the new descriptor.
    unsafe {
        let descriptor = libc::open(path.as_ptr().cast(), libc::O_RDONLY | libc::O_CLOEXEC | flags);
        (descriptor >= 0).then(|| File::from_raw_fd(descriptor))
    }
}
