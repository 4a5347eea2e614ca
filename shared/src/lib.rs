//! Airside's rules and its AWS calls. Nothing here knows of routes.
//!
//! The crate serves `airside-functions` and the `airside` command; the supported interface is HTTP.
//!
//! The modules are listed top layer first, and each imports only from those below it. `tests/suite/layers.rs` holds
//! them to that. A blank line keeps rustfmt from sorting them.
// The AWS SDK's futures nest so deep that a clean build can pass the default limit.
#![recursion_limit = "256"]

// Entry: administration by subject, the OAuth endpoints, and event delivery.
#[cfg(fuzzing)]
pub mod fuzzing;

pub mod directory;

pub mod audit;
#[doc(hidden)]
pub mod events;
pub mod oauth;
#[doc(hidden)]
pub mod user_file;

// Ways to prove who you are. None knows of another.
pub mod factors;
pub mod partner;
pub mod password;
pub mod sso;

// The sign-in in progress.
mod sign_in;

// Sessions.
pub mod token;

pub mod session;

// Changes of people.
mod people;

// Records.
mod mail;
mod records;

// Ground: nothing here knows of a tenant or a user.
mod dns;
mod idp;
mod jwt;
mod limit;
mod redirect;
mod remote;
mod scope;
pub mod vault;
mod webauthn;

mod context;

pub mod aws;
mod settings;

mod outbound;
mod source;
mod x509;

mod cache;
pub mod clock;
mod email;
mod field;
#[doc(hidden)]
pub mod item_kinds;

mod secret;

mod error;

pub use context::{Context, Services};
pub use error::{Error, Kind, NextStep, OAuthError, Profile, Result};
pub use secret::Secret;
pub use settings::Settings;
pub use source::Source;
