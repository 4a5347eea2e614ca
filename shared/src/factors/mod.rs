//! Second factors: passkeys, authenticator apps and recovery codes.

pub mod enrolment;
pub mod own;
pub mod passkey;
mod recovery;
pub mod second_step;
mod totp;
mod wrong_codes;

pub(crate) use wrong_codes::WrongCodes;
