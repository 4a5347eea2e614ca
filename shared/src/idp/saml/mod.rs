//! A SAML 2.0 service provider for the Web Browser SSO profile, free of I/O and clocks.
//!
//! Checks cite the OASIS SAML 2.0 documents as Core, Bindings, Profiles and Metadata. Times are Unix seconds.
//! Refusing a replay needs a store, so it is the caller's job: see [`VerifiedAssertion::expires_at`].

mod assertion;
mod certificate;
mod encryption;
mod error;
mod identity;
mod instant;
mod metadata;
mod own_key;
mod request;
mod response;
mod signature;
mod text;
mod xml;

pub use certificate::Certificate;
pub use error::SamlError;
pub use identity::VerifiedAssertion;
pub use metadata::{Binding, IdentityProvider};
pub(crate) use own_key::OwnKey;
pub use request::{AuthnRequest, ServiceProvider};
pub(crate) use request::{KeyUse, SignInAsked};
pub(crate) use response::{Decryption, verify_with_keys};
pub use response::{Expectation, decode_post_binding, is_unsolicited, verify_response};

/// The largest response, as XML.
pub const MAX_RESPONSE_BYTES: usize = 512 * 1024;
/// The largest metadata document or certificate file.
pub const MAX_METADATA_BYTES: usize = 1024 * 1024;
/// How deep elements may nest, counting the root as 1.
pub const MAX_DEPTH: u32 = 32;
/// The most signing certificates that one IdP may have.
pub const MAX_CERTIFICATES: usize = 12;
/// How far the IdP's clock may be from ours, in either direction.
pub const CLOCK_LEEWAY_SECONDS: i64 = 3 * 60;

type Result<T> = std::result::Result<T, SamlError>;
