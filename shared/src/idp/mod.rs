//! What identity providers publish and send: SAML's documents, and OpenID Connect's discovery document.

pub mod discovery;
pub mod saml;

/// Whether an `amr`, an `acr` or a SAML authentication context says that the person used several factors.
/// `own_names` are the connection's `stepUpValue`.
pub(crate) fn means_several_factors(name: &str, own_names: &[&str]) -> bool {
    const SAML_CLASSES: [&str; 3] = ["MobileTwoFactorContract", "MobileTwoFactorUnregistered", "SmartcardPKI"];
    const NAMES: [&str; 4] = [
        "mfa",
        "https://refeds.org/profile/mfa",
        "http://schemas.microsoft.com/claims/multipleauthn",
        "http://schemas.openid.net/pape/policies/2007/06/multi-factor",
    ];
    NAMES.contains(&name)
        || own_names.contains(&name)
        || name
            .strip_prefix("urn:oasis:names:tc:SAML:2.0:ac:classes:")
            .is_some_and(|class| SAML_CLASSES.contains(&class))
}
