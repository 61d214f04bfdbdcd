//! The one exception of the package.

use pyo3::exceptions::PyException;

pyo3::create_exception!(
    isostream,
    Error,
    PyException,
    "Isostream has refused something, or has failed. The message says why."
);
