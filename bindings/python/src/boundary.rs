//! What every call does: borrow arrays, release the GIL, and turn errors into exceptions.

use std::fmt::{self, Display, Write};
use std::ops::{Deref, Range};

use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadwriteArray1, PyUntypedArrayMethods};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyBytes, PyList, PyString};
use trilattice::{BatchError, Error, Flags, MAX_SECRETS, SECRET_SIZE, with_default_float_env};
use zeroize::Zeroizing;

use crate::signals;

pub type Array<'py, T> = Bound<'py, PyArray1<T>>;
pub type Bytes<'py> = Bound<'py, PyBytes>;
pub type Secret = Zeroizing<[u8; SECRET_SIZE]>;

/// A copy of one or more secrets, which is wiped when it is dropped.
pub struct Secrets {
    all: Zeroizing<[[u8; SECRET_SIZE]; MAX_SECRETS]>,
    count: usize,
}

impl Deref for Secrets {
    type Target = [[u8; SECRET_SIZE]];
    fn deref(&self) -> &Self::Target {
        &self.all[..self.count]
    }
}

pub const ZERO_SECRET: &str = "the secret is all zeros: take one from new_secret()";

/// More than pyo3 and the numpy crate allocate in a call.
const HEADROOM: usize = 1 << 14;

/// Runs `work` without the GIL, in the default floating-point environment. Ctrl-C ends it.
pub fn detached<R: Send>(py: Python<'_>, work: impl FnOnce() -> R + Send) -> PyResult<R> {
    let result = py.detach(|| signals::listening(|| with_default_float_env(work)))?;
    check_headroom()?;
    Ok(result)
}

/// [`detached`], with its error raised.
pub fn run<R: Send, E: Into<BatchError> + Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<R, E> + Send,
) -> PyResult<R> {
    raised(py, detached(py, work)?)
}

pub fn raised<R>(py: Python<'_>, result: Result<R, impl Into<BatchError>>) -> PyResult<R> {
    result.map_err(|failure| exception(py, failure.into(), None))
}

/// [`run`] for a batch. If there is a `status` for each row, a bad row is noted there and not raised.
pub fn run_batch(
    py: Python<'_>,
    status: Option<Array<'_, i32>>,
    work: impl FnOnce(Option<&mut [i32]>) -> Result<(), BatchError> + Send,
) -> PyResult<()> {
    let mut status = status.as_ref().map(write_in_place).transpose()?;
    let status = optional(&mut status)?;
    run(py, || if status.is_some() { unless_bad_row(work(status)).map_err(Into::into) } else { work(None) })
}

/// The result of a batch whose bad rows have each been given a status.
pub fn unless_bad_row(result: Result<(), BatchError>) -> Result<(), Error> {
    result.or_else(|failure| if failure.row.is_some() { Ok(()) } else { Err(failure.error) })
}

/// An empty vector that can hold `capacity` items. `Vec`'s own ways to grow would abort the interpreter.
pub fn reserved<T>(capacity: usize) -> Result<Vec<T>, Error> {
    let mut items = Vec::new();
    items.try_reserve_exact(capacity).map_err(|_| Error::Memory)?;
    Ok(items)
}

pub fn zeroed<T: Clone + Default>(len: usize) -> Result<Vec<T>, Error> {
    collected(len, std::iter::repeat(T::default()))
}

/// The first `len` items of an iterator.
pub fn collected<T>(len: usize, source: impl IntoIterator<Item = T>) -> Result<Vec<T>, Error> {
    let mut items = reserved(len)?;
    items.extend(source.into_iter().take(len));
    Ok(items)
}

/// `PyBytes::new` would panic for want of memory.
pub fn bytes<'py>(py: Python<'py>, data: &[u8]) -> PyResult<Bytes<'py>> {
    PyBytes::new_with(py, data.len(), |out| {
        out.copy_from_slice(data);
        Ok(())
    })
}

/// `to_string` would abort for want of memory.
pub fn text<'py>(py: Python<'py>, value: &dyn Display) -> PyResult<Bound<'py, PyString>> {
    struct Text(String);
    impl Write for Text {
        fn write_str(&mut self, more: &str) -> fmt::Result {
            self.0.try_reserve(more.len()).map(|()| self.0.push_str(more)).map_err(|_| fmt::Error)
        }
    }
    let mut text = Text(String::new());
    check_headroom()?;
    with_default_float_env(|| write!(text, "{value}")).map_err(|_| PyMemoryError::new_err(()))?;
    PyString::from_bytes(py, text.0.as_bytes())
}

/// The strings of a list, for use without the GIL.
pub fn texts(strings: &Bound<'_, PyList>) -> PyResult<Vec<PyBackedStr>> {
    let mut texts = raised(strings.py(), reserved(strings.len()))?;
    for string in strings.iter().take(texts.capacity()) {
        texts.push(string.extract()?);
    }
    check_headroom()?;
    Ok(texts)
}

/// A list of small items. `PyList::new` would panic for want of memory.
pub fn list<'py, T: IntoPyObject<'py>>(
    py: Python<'py>,
    items: impl IntoIterator<Item = PyResult<T>>,
) -> PyResult<Bound<'py, PyList>> {
    let list = py.get_type::<PyList>().call0()?.cast_into::<PyList>()?;
    for item in items {
        check_headroom()?;
        list.append(item?)?;
        py.check_signals()?;
    }
    check_headroom()?;
    Ok(list)
}

/// pyo3 and the numpy crate abort or panic if one of their small allocations fails. This fails first, and its error
/// allocates nothing.
fn check_headroom() -> PyResult<()> {
    check_memory(HEADROOM)
}

/// Raises `MemoryError` unless so many bytes can be allocated.
pub fn check_memory(len: usize) -> PyResult<()> {
    reserved::<u8>(len).map(|bytes| drop(std::hint::black_box(bytes))).map_err(|_| PyMemoryError::new_err(()))
}

pub fn flags(normalize: bool) -> Flags {
    if normalize { Flags::NORMALIZE } else { Flags::NONE }
}

#[pyfunction]
pub fn status_message(py: Python<'_>, status: i32) -> PyResult<Bound<'_, PyString>> {
    text(py, &Error::from_code(status).unwrap_or(Error::Internal))
}

pub fn exception(py: Python<'_>, failure: BatchError, message: Option<&str>) -> PyErr {
    check_headroom()
        .and_then(|()| py.import("trilattice._errors"))
        .and_then(|errors| errors.call_method1("from_status", (failure.error.code(), failure.row, message)))
        .map_or_else(|error| error, PyErr::from_value)
}

pub fn bad_argument(py: Python<'_>, message: &str) -> PyErr {
    exception(py, Error::Argument.into(), Some(message))
}

/// Borrows an input.
pub fn read<'py, T: Element>(array: &Array<'py, T>) -> PyResult<PyReadonlyArray1<'py, T>> {
    check_headroom()?;
    array.try_readonly().map_err(|_| bad_argument(array.py(), "another call is writing to an input"))
}

pub fn read_secret(array: &Array<'_, u8>) -> PyResult<Secret> {
    let secret = read(array)?.as_slice()?.try_into().map(Zeroizing::new);
    secret.map_err(|_| bad_argument(array.py(), "the secret must be 32 random bytes"))
}

/// Copies secrets that lie back to back.
pub fn read_secrets(array: &Array<'_, u8>) -> PyResult<Secrets> {
    let (py, array) = (array.py(), read(array)?);
    let (secrets, _) = array.as_slice()?.as_chunks();
    if !(1..=MAX_SECRETS).contains(&secrets.len()) {
        return Err(bad_argument(py, "there must be 1 to 16 secrets"));
    }
    let mut copy = Secrets { all: Zeroizing::new([[0; SECRET_SIZE]; MAX_SECRETS]), count: secrets.len() };
    copy.all[..secrets.len()].copy_from_slice(secrets);
    Ok(copy)
}

/// Borrows an output, which must lie apart from `input`.
///
/// The numpy crate tells arrays apart by the object that owns them, and so misses two views that were each made
/// from the same foreign buffer. Hence the addresses.
pub fn write<'py, T: Element, U: Element>(
    array: &Array<'py, T>,
    input: &Array<'py, U>,
) -> PyResult<PyReadwriteArray1<'py, T>> {
    let (a, b) = (addresses(array), addresses(input));
    if a.start.max(b.start) < a.end.min(b.end) {
        return Err(bad_argument(array.py(), "out overlaps the input"));
    }
    write_in_place(array)
}

/// Borrows an array that is both input and output.
pub fn write_in_place<'py, T: Element>(array: &Array<'py, T>) -> PyResult<PyReadwriteArray1<'py, T>> {
    check_headroom()?;
    array.try_readwrite().map_err(|_| bad_argument(array.py(), "another call is using out"))
}

pub fn addresses<T: Element>(array: &Array<'_, T>) -> Range<usize> {
    let start = array.data().addr();
    start..start + array.len() * size_of::<T>()
}

/// The slice of an output that may have been left out.
pub fn optional<'a, T: Element>(
    array: &'a mut Option<PyReadwriteArray1<'_, T>>,
) -> PyResult<Option<&'a mut [T]>> {
    Ok(array.as_mut().map(|array| array.as_slice_mut()).transpose()?)
}
