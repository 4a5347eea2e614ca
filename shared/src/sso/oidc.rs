//! Airside as an OpenID Connect relying party (Core §3.1).
//!
//! `openidconnect` builds the request. The ID token goes through the verifier that partners' JWTs use, which reads
//! only the claims in use, so an oddly typed claim that we do not need cannot fail a sign-in.

use http::Method;
use openidconnect::core::{CoreAuthPrompt, CoreAuthenticationFlow, CoreClient};
use openidconnect::{
    AuthUrl, ClientId, CsrfToken, IssuerUrl, JsonWebKeySet, LoginHint, Nonce, PkceCodeChallenge, PkceCodeVerifier,
    RedirectUrl, Scope,
};
use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::IntoParams;
use uuid::Uuid;

use super::attempt::{self, Arrival, Attempt};
use super::identity::{Assertions, Identity};
pub use super::released::oidc::finish;
use super::returning::ReturningAttempt;
use super::test_sign_in::Attributes;
use crate::email::Email;
use crate::idp::means_several_factors;
use crate::jwt::foreign::{LEEWAY, SignedClaims, UnverifiedJwt};
use crate::jwt::key_set::KeySet;
use crate::outbound::{self, Fault, Reply};
use crate::records::Connection;
use crate::records::connection::{OidcProvider, Provider, TokenRequestStyle};
use crate::session::Browser;
use crate::sign_in::{Hop, SignInRequest};
use crate::{Context, Error, Result, Secret, remote};

pub(super) const RENAMEABLE_FIELDS: [&str; 8] =
    ["grant_type", "code", "redirect_uri", "code_verifier", "client_id", "client_secret", "id_token", "access_token"];
const GOOGLE: &str = "https://accounts.google.com";

pub(super) fn authorization_hop(
    cx: &Context,
    connection: &Connection,
    provider: &OidcProvider,
    attempt: &Attempt,
    state: &Secret,
    hint: Option<&Email>,
    asked: &SignInRequest,
) -> Result<Hop> {
    let issuer = IssuerUrl::new(provider.discovery.issuer.clone()).map_err(Error::unavailable)?;
    let client = CoreClient::new(ClientId::new(provider.client_id.clone()), issuer, JsonWebKeySet::default())
        .set_auth_uri(AuthUrl::new(provider.discovery.authorization_endpoint.clone()).map_err(Error::unavailable)?)
        .set_redirect_uri(RedirectUrl::new(connection.redirect_uri(cx)).map_err(Error::unavailable)?);
    let (csrf, nonce) = (CsrfToken::new(state.expose().to_owned()), Nonce::new(attempt.derive(state, "nonce")));
    let verifier = PkceCodeVerifier::new(attempt.derive(state, "pkce"));
    let mut request = (client.authorize_url(CoreAuthenticationFlow::AuthorizationCode, || csrf, || nonce))
        .add_scopes(provider.scopes().into_iter().filter(|name| name != "openid").map(Scope::new))
        .set_pkce_challenge(PkceCodeChallenge::from_code_verifier_sha256(&verifier));
    if let Some(email) = hint {
        request = request.set_login_hint(LoginHint::new(email.to_string()));
    }
    if asked.force_login {
        request = request.add_prompt(CoreAuthPrompt::Login);
    }
    if asked.wants_factor && !connection.step_up_values().is_empty() {
        request = request.add_extra_param("acr_values", connection.step_up_values().join(" "));
    }
    if asked.select_account {
        request = request.add_prompt(CoreAuthPrompt::SelectAccount);
    }
    // `max_age` obliges the IdP to say when the person did authenticate (Core §3.1.2.1).
    if let Some(seconds) = if asked.force_login { Some(0) } else { asked.max_age } {
        request = request.set_max_age(std::time::Duration::from_secs(seconds));
    }
    Ok(Hop::Redirect(request.url().0.into()))
}

#[derive(Deserialize, IntoParams)]
pub struct Callback {
    #[param(value_type = String)]
    state: Secret,
    #[param(value_type = Option<String>)]
    code: Option<Secret>,
    iss: Option<String>,
    error: Option<String>,
    error_description: Option<String>,
    /// From our own page, where the address has several users: the one to sign in.
    pid: Option<Uuid>,
}

pub async fn arrive(cx: &Context, connection_id: Uuid, callback: &Callback, browser: &Browser) -> Result<Arrival> {
    let returning = ReturningAttempt::find(cx, connection_id, &callback.state).await?.ok_or_else(attempt::unknown)?;
    let Provider::Oidc(provider) = &returning.connection.provider else { return Err(attempt::unknown()) };
    // Before the code is sent anywhere: another browser must not be able to spend it.
    returning.require_own_browser(cx, browser).await?;
    let outcome = async {
        match &returning.attempt.identity {
            Some(parked) => returning.sign_in(cx, parked, callback.pid, browser).await,
            None => returning.sign_in(cx, &identify(cx, &returning, provider, callback).await?, None, browser).await,
        }
    };
    returning.record_if_failed(cx, outcome.await, Arrival::Tested).await
}

async fn identify(
    cx: &Context,
    returning: &ReturningAttempt,
    provider: &OidcProvider,
    callback: &Callback,
) -> Result<Identity> {
    let derive = |purpose| returning.attempt.derive(&callback.state, purpose);
    let code = callback.code_from(provider)?;
    let (id_token, access_token) = redeem(cx, &returning.connection, provider, code, &derive("pkce")).await?;
    let claims = verify(cx, &returning.connection, provider, &id_token, &derive("nonce")).await?;
    let subject = claims.required("sub")?;

    let email_claim = provider.email_claim.as_deref().unwrap_or("email");
    let userinfo = if claims.texts(email_claim).is_empty() {
        userinfo(cx, &returning.connection, provider, access_token, &subject).await?
    } else {
        Err(String::new())
    };
    let sources = || [&claims].into_iter().chain(&userinfo);
    returning.note_attributes(cx, || sources().flat_map(shown).collect()).await?;
    let (name, source) = ([email_claim, "email"].into_iter())
        .find_map(|name| Some((name, sources().find(|source| !source.texts(name).is_empty())?)))
        .ok_or_else(|| {
            Error::forbidden(format!(
                "{}Neither the ID token nor userinfo has the claim {email_claim}. Release it, or set emailClaim.",
                userinfo.as_ref().err().map_or("", String::as_str)
            ))
        })?;
    if name == "email" && !provider.trust_email && sources().any(|source| source.denies("email_verified")) {
        return Err(Error::forbidden(
            "The IdP says that the address is not verified (email_verified is false). If it says so of everyone, and \
             people cannot choose their own address there, set trustEmail on the connection.",
        ));
    }
    let first = |name| sources().find_map(|source| source.texts(name).into_iter().next());
    let identity = Identity::new(Assertions {
        lasting_id: Some(subject),
        address_as_id: None,
        addresses: source.texts(name),
        name: first("name"),
        given_name: first("given_name"),
        family_name: first("family_name"),
        auth_time: claims.time("auth_time"),
        is_multi_factor: ["amr", "acr"]
            .iter()
            .flat_map(|name| claims.texts(name))
            .any(|name| means_several_factors(&name, &returning.connection.step_up_values())),
    })?;
    require_workspace(&provider.discovery.issuer, &claims)?;
    Ok(identity)
}

/// The claims about the person, as text.
fn shown(claims: &SignedClaims) -> Attributes {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let about_person = claims.0.iter().filter(|(name, _)| {
        !["nonce", "at_hash", "c_hash", "s_hash", "exp", "iat", "nbf", "jti"].contains(&name.as_str())
    });
    about_person
        .map(|(name, value)| {
            (name.clone(), value.as_array().map_or_else(|| vec![text(value)], |all| all.iter().map(text).collect()))
        })
        .collect()
}

/// Anyone can open a personal Google account under a company address. Only `hd` says that a Workspace manages it.
fn require_workspace(issuer: &str, claims: &SignedClaims) -> Result<()> {
    if issuer == GOOGLE && claims.text("hd").is_none() {
        return Err(Error::forbidden("The Google account is a personal one: its ID token has no hd claim."));
    }
    Ok(())
}

impl Callback {
    fn code_from(&self, provider: &OidcProvider) -> Result<&Secret> {
        // RFC 9207 §2.4.
        if self.iss.as_ref().is_some_and(|issuer| *issuer != provider.discovery.issuer) {
            return Err(Error::forbidden("The callback's iss is not the connection's issuer."));
        }
        match (&self.error, &self.code) {
            (None, Some(code)) => Ok(code),
            (None, None) => Err(Error::forbidden("The IdP sent back neither a code nor an error.")),
            (Some(error), _) => {
                let description = self.error_description.as_deref().unwrap_or_default();
                let advice = if error == "invalid_scope" { " Set scopes to those that it allows." } else { "" };
                Err(Error::forbidden(format!("The IdP refused: {error:?} {description:?}.{advice}")))
            }
        }
    }
}

/// Trades the code for the ID token, and the access token if there is one.
async fn redeem(
    cx: &Context,
    connection: &Connection,
    provider: &OidcProvider,
    code: &Secret,
    verifier: &str,
) -> Result<(Secret, Option<Secret>)> {
    let (secret, redirect_uri) = (cx.secrets.read(&provider.client_secret).await?, connection.redirect_uri(cx));
    let renamed = |name: &'static str| provider.field_names.get(name).map_or(name, String::as_str);
    let mut fields = vec![
        ("grant_type", "authorization_code"),
        ("code", code.expose()),
        ("redirect_uri", &redirect_uri),
        ("code_verifier", verifier),
    ];
    if provider.token_request != TokenRequestStyle::Basic {
        fields.extend([("client_id", provider.client_id.as_str()), ("client_secret", secret.expose())]);
    }
    let fields: Map<String, Value> =
        fields.into_iter().map(|(name, value)| (renamed(name).to_owned(), value.into())).collect();
    // RFC 6749 §2.3.1.
    let encoded = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
    let reply = cx.outbound.call(Method::POST, &provider.discovery.token_endpoint, |request| {
        let request = request.header("accept", "application/json");
        match provider.token_request {
            TokenRequestStyle::Form => request.form(&fields),
            TokenRequestStyle::Basic => {
                request.basic_auth(encoded(&provider.client_id), Some(encoded(secret.expose()))).form(&fields)
            }
            TokenRequestStyle::Json => request.json(&fields),
        }
    });
    let reply = unless_down("token", reply.await)?;

    let answer = outbound::json(&reply.body).unwrap_or_default();
    let token = |name| answer.get(renamed(name)).or(answer.get(name)).and_then(Value::as_str).map(Secret::from);
    if let Some(id_token) = token("id_token").filter(|_| reply.status.is_success()) {
        return Ok((id_token, token("access_token")));
    }
    // Only a code from the RFC's vocabulary is passed on: free text might quote our secret.
    let is_code =
        |error: &&str| error.len() <= 32 && error.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    let error = answer.get("error").and_then(Value::as_str).filter(is_code).unwrap_or("no id_token");
    let status = reply.status.as_u16();
    Err(Error::forbidden(format!(
        "The IdP's token endpoint answered {status} with {error}. Check clientId, clientSecret and tokenRequest."
    )))
}

/// An IdP that is slow, broken or busy has given no verdict.
fn unless_down(endpoint: &str, reply: Result<Reply, Fault>) -> Result<Reply> {
    let reply = reply.and_then(|reply| match reply.status.as_u16() {
        status @ (408 | 429 | 500..) => Err(Fault::Status(status)),
        _ => Ok(reply),
    });
    reply.map_err(|fault| Error::partner_unavailable(format!("The IdP's {endpoint} endpoint {fault}.")))
}

async fn signed_claims(
    cx: &Context,
    connection: &Connection,
    provider: &OidcProvider,
    token: &Secret,
) -> Result<SignedClaims> {
    let jwt = UnverifiedJwt::parse(token)?;
    let keys =
        remote::load(cx, connection.id, &provider.discovery.jwks_uri, |set: &KeySet| jwt.is_signed_by(set)).await?;
    jwt.verify(&keys.0)
}

/// Core §3.1.3.7.
async fn verify(
    cx: &Context,
    connection: &Connection,
    provider: &OidcProvider,
    id_token: &Secret,
    nonce: &str,
) -> Result<SignedClaims> {
    let claims = signed_claims(cx, connection, provider, id_token).await?;
    claims.require("iss", &provider.discovery.issuer)?;
    claims.require("aud", &provider.client_id)?;
    if claims.0.contains_key("azp") {
        claims.require("azp", &provider.client_id)?;
    }
    claims.require_in_date(cx.now(), i64::MAX, LEEWAY)?;
    if claims.text("nonce").as_deref() != Some(nonce) {
        return Err(Error::forbidden("The ID token's nonce is not this sign-in's."));
    }
    Ok(claims)
}

/// Core §5.3, as JSON or as a signed JWT. The inner error says why there is none.
async fn userinfo(
    cx: &Context,
    connection: &Connection,
    provider: &OidcProvider,
    access_token: Option<Secret>,
    subject: &str,
) -> Result<Result<SignedClaims, String>> {
    let Some((url, token)) = provider.discovery.userinfo_endpoint.as_ref().zip(access_token) else {
        return Ok(Err("The IdP offers no userinfo. ".into()));
    };
    let reply = cx.outbound.call(Method::GET, url, |request| request.bearer_auth(token.expose())).await;
    let reply = unless_down("userinfo", reply)?;
    let claims = match (outbound::json(&reply.body), str::from_utf8(&reply.body)) {
        _ if !reply.status.is_success() => return Ok(Err(format!("Userinfo answered {}. ", reply.status.as_u16()))),
        (Some(Value::Object(claims)), _) => SignedClaims(claims),
        (_, Ok(jwt)) if jwt.trim_start().starts_with("ey") => {
            let checked = signed_claims(cx, connection, provider, &Secret::from(jwt)).await.and_then(|claims| {
                // §5.3.2: it should have both.
                let expected = [("iss", &provider.discovery.issuer), ("aud", &provider.client_id)];
                expected
                    .iter()
                    .filter(|(name, _)| claims.has(name))
                    .try_for_each(|(name, own)| claims.require(name, own))?;
                Ok(claims)
            });
            checked.map_err(|error| error.clone().reworded(Error::forbidden(format!("Userinfo: {error}"))))?
        }
        _ => return Ok(Err("Userinfo answered with neither JSON nor a JWT. ".into())),
    };
    if claims.text("sub").as_deref() != Some(subject) {
        return Err(Error::forbidden("Userinfo is about another subject than the ID token."));
    }
    Ok(Ok(claims))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn google_vouches_for_a_company_address_only_with_hd() {
        let claims = |json: Value| SignedClaims(json.as_object().unwrap().clone());
        let (personal, managed) = (claims(serde_json::json!({})), claims(serde_json::json!({"hd": "acme.example"})));

        assert!(require_workspace(GOOGLE, &personal).is_err());
        assert!(require_workspace(GOOGLE, &managed).is_ok());
        assert!(require_workspace("https://idp.example", &personal).is_ok());
    }
}
