//! Second factors: passkeys, authenticator apps and recovery codes.

pub mod enrolment;
mod guess;
pub mod own;
pub mod passkey;
mod recovery;
pub mod second_step;
mod totp;
