//! The JWT format: the tokens that we sign, and the ones that partners and IdPs sign.

pub(crate) mod foreign;
pub(crate) mod key_set;
mod own;
mod retired;
mod ring;
pub(crate) mod rotation;

#[cfg(fuzzing)]
pub(crate) use own::split;
pub use own::{Jwks, jwks};
pub(crate) use own::{Purpose, read, sign};
pub(crate) use own::{open_key_ring, read_unconfirmed};
pub(crate) use ring::UnconfirmedKey;
