//! Flow 1: a password, and the mailed code that sets one.

mod argon2id;
mod challenge;
pub mod change;
mod hash;
mod imported;
mod plain;
pub mod register;
pub mod sign_in;
mod spellings;
pub mod verify_code;
mod wrong_passwords;

pub(crate) use wrong_passwords::WrongPasswords;

pub use crate::sign_in::Outcome;
