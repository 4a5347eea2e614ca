//! Flow 2: a company's own identity provider, by OpenID Connect or SAML.

pub mod attempt;
mod connection_view;
pub mod connections;
mod editing;
pub mod expiry;
mod fields;
mod identity;
pub mod key_rollover;
mod linking;
mod matching;
pub mod oidc;
mod released;
mod returning;
pub mod saml_flow;
mod saml_key;
mod siblings;
pub mod test_sign_in;
mod trial;

pub use crate::idp::{discovery, saml};
