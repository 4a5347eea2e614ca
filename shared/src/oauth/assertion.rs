//! `private_key_jwt`: a client proves who it is by a JWT that it has signed (RFC 7523 §2.2).

use uuid::Uuid;

use crate::aws::store::Transaction;
use crate::clock::{HOUR, MINUTE};
use crate::jwt::foreign::{self, SignedClaims, UnverifiedJwt};
use crate::jwt::key_set::KeySet;
use crate::records::ClientKeys;
use crate::session::Spent;
use crate::{Context, Error, Kind, OAuthError, Result, Secret, remote};

pub const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";

/// Unverified. It says whose keys to try when the form has no `client_id`.
pub fn client_named_in(assertion: &Secret) -> Option<String> {
    foreign::read_part(assertion.expose().split('.').nth(1)?)?.get("sub")?.as_str().map(str::to_owned)
}

/// Checks the assertion, spends its `jti`, and gives the id of the credential that signed it.
pub(super) async fn accept(cx: &Context, client_id: &str, keys: &ClientKeys, assertion: &Secret) -> Result<String> {
    check_and_spend(cx, client_id, keys, assertion).await.map_err(|error| match error.kind() {
        Kind::Unauthenticated => Error::oauth(OAuthError::InvalidClient, format!("client_assertion: {error}")),
        _ => error,
    })
}

/// RFC 7523 §3.
async fn check_and_spend(cx: &Context, client_id: &str, keys: &ClientKeys, assertion: &Secret) -> Result<String> {
    let (claims, credential_id) = verify(cx, keys, assertion).await?;
    claims.require("iss", client_id)?;
    claims.require("sub", client_id)?;
    let ours = ["", "/oauth2/token", "/v2/auth/oauth2-token"].map(|path| cx.settings.url(path));
    if !claims.texts("aud").iter().any(|audience| ours.contains(audience)) {
        return claims.require("aud", &cx.settings.issuer).map(|()| credential_id);
    }
    let expiry = claims.require_in_date(cx.now(), HOUR, 0)?;
    let spent = Spent::new("client-assertion", client_id, &claims.required("jti")?, expiry + MINUTE);
    cx.store.commit(Transaction::new().create(&spent)).await.map(|()| credential_id).map_err(|error| {
        match error.kind() {
            Kind::Raced => Error::unauthenticated("The JWT's jti was used before."),
            _ => error,
        }
    })
}

async fn verify(cx: &Context, keys: &ClientKeys, assertion: &Secret) -> Result<(SignedClaims, String)> {
    let jwt = UnverifiedJwt::parse(assertion)?;
    let by_key = keys.registered.iter().find_map(|key| Some((jwt.verify([key]).ok()?, keys.credential_of(key))));
    let claims = match (by_key, &keys.url) {
        (Some(verified), _) => return Ok(verified),
        (None, Some(url)) => {
            jwt.verify(&remote::load(cx, Uuid::nil(), url, |set: &KeySet| jwt.is_signed_by(set)).await?.0)
        }
        // It fails, and says why.
        (None, None) => jwt.verify(&keys.registered),
    };
    Ok((claims?, keys.id.clone()))
}
