//! A trained map.
