//! From C's pointers to checked slices and structs.

use core::ffi::c_void;
use core::mem::MaybeUninit;
use core::slice;

use crate::code::*;
use crate::settings::{Scalar, larmor_shape};

/// The most buffers that one call can name, with those that its solver already holds.
const MAX_CLAIMS: usize = 10;

/// The memory in use, so that no two slices alias.
#[derive(Clone, Copy, Default)]
pub(crate) struct Claims {
    spans: [Span; MAX_CLAIMS],
    count: usize,
}

#[derive(Clone, Copy, Default)]
struct Span {
    start: usize,
    end: usize,
    written: bool,
}

pub(crate) fn check_pointer<E>(pointer: *const E) -> Result<(), Refusal> {
    refuse_unless(!pointer.is_null(), LARMOR_ERROR_NULL)?;
    refuse_unless(pointer.is_aligned(), LARMOR_ERROR_MISALIGNED)
}

/// The bytes in `len` elements, if that many can exist.
pub(crate) fn bytes_of<E>(len: usize) -> Result<usize, Refusal> {
    let bytes = len.checked_mul(size_of::<E>());
    bytes
        .filter(|&bytes| isize::try_from(bytes).is_ok())
        .ok_or(Refusal(LARMOR_ERROR_SHAPE))
}

impl Claims {
    /// Claims the first `needed` of the `len` elements at `pointer`.
    pub fn claim<E>(
        &mut self,
        pointer: *const E,
        len: usize,
        needed: usize,
        written: bool,
    ) -> Result<(), Refusal> {
        check_pointer(pointer)?;
        let bytes = bytes_of::<E>(needed)?;
        refuse_unless(len >= needed, LARMOR_ERROR_SHORT)?;
        self.claim_bytes(pointer.addr(), bytes, written)
    }

    /// One copy for all types, to spare flash.
    #[inline(never)]
    fn claim_bytes(&mut self, start: usize, bytes: usize, written: bool) -> Result<(), Refusal> {
        let end = start
            .checked_add(bytes)
            .ok_or(Refusal(LARMOR_ERROR_SHORT))?;
        let clashes =
            |other: &Span| (written || other.written) && start < other.end && other.start < end;
        refuse_unless(!self.spans.iter().any(clashes), LARMOR_ERROR_OVERLAP)?;
        let free = self
            .spans
            .get_mut(self.count)
            .ok_or(Refusal(LARMOR_ERROR_PARAMETER))?;
        *free = Span {
            start,
            end,
            written,
        };
        self.count += 1;
        Ok(())
    }

    /// # Safety
    /// `pointer` must be null, or readable for `len` initialised elements throughout `'a`.
    pub unsafe fn input<'a, E>(
        &mut self,
        pointer: *const E,
        len: usize,
        needed: usize,
    ) -> Result<&'a [E], Refusal> {
        self.claim(pointer, len, needed, false)?;
        // SAFETY: the pointer is aligned, valid for this many, and clear of all that is written.
        Ok(unsafe { slice::from_raw_parts(pointer, needed) })
    }

    /// An input that is empty if it is `NULL, 0`.
    ///
    /// # Safety
    /// As for [`input`](Self::input).
    pub unsafe fn optional<'a, E>(
        &mut self,
        pointer: *const E,
        len: usize,
        needed: usize,
    ) -> Result<&'a [E], Refusal> {
        if pointer.is_null() && len == 0 {
            return Ok(&[]);
        }
        // SAFETY: the caller's promise.
        unsafe { self.input(pointer, len, needed) }
    }

    /// Coil maps, which are [`optional`](Self::optional) if there is one coil.
    ///
    /// # Safety
    /// As for [`input`](Self::input).
    #[inline(always)]
    pub unsafe fn maps<'a, E>(
        &mut self,
        maps: *const E,
        len: usize,
        needed: usize,
        coils: usize,
    ) -> Result<&'a [E], Refusal> {
        if maps.is_null() && len == 0 && coils == 1 {
            return Ok(&[]);
        }
        // SAFETY: the caller's promise.
        unsafe { self.input(maps, len, needed) }
    }

    /// Zeroes the buffer, since C may hand over memory that no slice is allowed to see.
    /// Claim every input first, so that one which overlaps is not overwritten.
    ///
    /// # Safety
    /// `pointer` must be null, or writable for `len` elements throughout `'a`.
    pub unsafe fn output<'a, T: Plain>(
        &mut self,
        pointer: *mut T,
        len: usize,
        needed: usize,
    ) -> Result<&'a mut [T], Refusal> {
        self.claim(pointer, len, needed, true)?;
        // SAFETY: the pointer is aligned, valid for this many, and clear of every other claim.
        // Zero bytes are a valid number.
        unsafe {
            pointer.write_bytes(0, needed);
            Ok(slice::from_raw_parts_mut(pointer, needed))
        }
    }

    /// An input that the result replaces.
    ///
    /// # Safety
    /// As for [`input`](Self::input), and writable.
    pub unsafe fn in_place<'a, E>(
        &mut self,
        pointer: *mut E,
        len: usize,
        needed: usize,
    ) -> Result<&'a mut [E], Refusal> {
        self.claim(pointer, len, needed, true)?;
        // SAFETY: the pointer is aligned, valid for this many, and clear of every other claim.
        Ok(unsafe { slice::from_raw_parts_mut(pointer, needed) })
    }

    /// # Safety
    /// As for [`output`](Self::output), with a length in bytes.
    pub unsafe fn workspace<'a, T: Scalar>(
        &mut self,
        pointer: *mut c_void,
        bytes: usize,
        needed: usize,
    ) -> Result<&'a mut [T], Refusal> {
        // SAFETY: the caller's promise.
        unsafe { self.output(pointer.cast(), bytes / size_of::<T>(), needed) }
    }
}

/// Copies what fits, and refuses if the rest is not zero. One copy for all types, to spare flash.
///
/// # Safety
/// Each pointer must be valid for its number of bytes, and they must not overlap.
#[inline(never)]
unsafe fn copy_known(
    from: *const u8,
    stated: usize,
    to: *mut u8,
    known: usize,
) -> Result<(), Refusal> {
    for offset in 0..stated {
        // SAFETY: the offset is within what is read, and within what is written.
        unsafe {
            let byte = from.add(offset).read();
            if offset < known {
                to.add(offset).write(byte);
            } else {
                refuse_unless(byte == 0, LARMOR_ERROR_STRUCT_SIZE)?;
            }
        }
    }
    Ok(())
}

/// A type of field that consists of integers and floats, so that any bytes are a valid value.
pub(crate) trait Plain {}

impl Plain for u8 {}
impl Plain for u16 {}
impl Plain for u32 {}
impl Plain for i32 {}
impl Plain for larmor_shape {}
impl<T: Scalar> Plain for T {}
impl<E: Plain, const N: usize> Plain for [E; N] {}

/// A C struct that starts with its own size as a `u32`, and may grow at its end.
///
/// # Safety
/// It must consist of integers and floats alone.
pub(crate) unsafe trait Growable: Copy {
    /// The least size that a caller may state. Pin it before adding a field.
    const FIRST_SIZE: usize = size_of::<Self>();

    /// The size that the caller states.
    ///
    /// # Safety
    /// `pointer` must be null, or valid for as many bytes as it states.
    unsafe fn stated_size(pointer: *const Self) -> Result<usize, Refusal> {
        check_pointer(pointer)?;
        // SAFETY: the struct starts with an aligned `u32`.
        let size = unsafe { pointer.cast::<u32>().read() } as usize;
        // The upper limit catches a size that was never set.
        refuse_unless(
            (Self::FIRST_SIZE..=1024).contains(&size),
            LARMOR_ERROR_STRUCT_SIZE,
        )?;
        Ok(size)
    }

    /// Reads it. Fields that an older caller lacks are zero, and a newer caller's must be.
    ///
    /// # Safety
    /// As for [`stated_size`](Self::stated_size).
    unsafe fn read(pointer: *const Self) -> Result<Self, Refusal> {
        let mut value = MaybeUninit::<Self>::zeroed();
        // SAFETY: only stated bytes are read, and any bytes make valid integers and floats.
        unsafe {
            let size = Self::stated_size(pointer)?;
            copy_known(
                pointer.cast(),
                size,
                value.as_mut_ptr().cast(),
                size_of::<Self>(),
            )?;
            Ok(value.assume_init())
        }
    }

    /// Writes the fields that the caller has room for, and leaves its size as it is.
    ///
    /// # Safety
    /// As for [`stated_size`](Self::stated_size), and writable.
    unsafe fn write(&self, pointer: *mut Self) -> Result<(), Refusal> {
        const SKIPPED: usize = size_of::<u32>();
        // SAFETY: the bytes copied are within both structs.
        unsafe {
            let size = Self::stated_size(pointer)?.min(size_of::<Self>());
            let fields = core::ptr::from_ref(self).cast::<u8>().add(SKIPPED);
            fields.copy_to_nonoverlapping(pointer.cast::<u8>().add(SKIPPED), size - SKIPPED);
        }
        Ok(())
    }
}
