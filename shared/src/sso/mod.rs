//! Flow 2: a company's own identity provider, by OpenID Connect or SAML.

pub mod attempt;
mod connection_view;
pub mod connections;
mod editing;
pub mod expiry;
mod fields;
mod identity;
mod linking;
mod matching;
pub mod oidc;
pub mod saml_flow;
mod saml_key;
pub mod test_sign_in;

pub use crate::idp::{discovery, saml};
