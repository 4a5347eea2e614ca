//! Our own JWTs: RS256, signed by KMS or by a key that it has certified, and verified locally.

use std::sync::Arc;

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{RSA_PKCS1_SHA256, RsaKeyPair};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::ring::{self, KID_PREFIX, UnconfirmedKey};
use crate::secret::{decode, encode};
use crate::{Context, Error, Result, Secret, Services};

const ALGORITHM: &str = "RS256";
pub(super) const MAX_LENGTH: usize = 8192;

/// Written into the header's `typ`, so that a token is good for one purpose (RFC 8725 §3.11).
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Access,
    Identity,
    Logout,
}

impl Purpose {
    fn typ(self) -> &'static str {
        match self {
            Self::Access => "at+jwt",
            Self::Identity => "JWT",
            Self::Logout => "logout+jwt",
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Header<'a> {
    alg: &'a str,
    typ: &'a str,
    kid: &'a str,
}

pub(crate) async fn sign(cx: &Context, purpose: Purpose, claims: &impl Serialize) -> Result<Secret> {
    let delegated = delegated_key(cx).await;
    let kid = delegated.as_ref().map_or(cx.signer.current_kid(), |(kid, _)| kid);
    let input = format!("{}.{}", segment(&Header { alg: ALGORITHM, typ: purpose.typ(), kid })?, segment(claims)?);
    let signature = match delegated {
        Some((_, pair)) => {
            // Lets the AWS calls that were started beside this one leave first, and travel while it signs.
            tokio::task::yield_now().await;
            let mut signature = vec![0; pair.public_modulus_len()];
            pair.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), input.as_bytes(), &mut signature)
                .map_err(Error::unavailable)?;
            signature
        }
        None => cx.signer.sign(input.as_bytes()).await?,
    };
    Ok(Secret::from(format!("{input}.{}", encode(&signature))))
}

/// Whenever there is none to be had, KMS signs, and the log says why.
async fn delegated_key(cx: &Context) -> Option<(String, Arc<RsaKeyPair>)> {
    if !cx.settings.delegates_signing {
        return None;
    }
    match ring::signing_key(cx).await {
        Ok(None) => cx.note("signedByKms", "no short-lived key is due to sign"),
        Err(error) => cx.note("signedByKms", error.detail().unwrap_or(error.message())),
        Ok(key) => return key,
    }
    None
}

fn segment(value: &impl Serialize) -> Result<String> {
    Ok(encode(&serde_json::to_vec(value).map_err(Error::unavailable)?))
}

/// The claims of a token that one of our published keys signed for this purpose. The header chooses only the key.
pub(crate) async fn read<T: DeserializeOwned>(cx: &Context, purpose: Purpose, token: &Secret) -> Result<T> {
    let (claims, unconfirmed) = read_unconfirmed(cx, purpose, token).await?;
    unconfirmed.confirm_with(cx, Vec::new()).await.map(|_| claims)
}

/// The same for a caller that has a read of its own to make.
pub(crate) async fn read_unconfirmed<T: DeserializeOwned>(
    cx: &Context,
    purpose: Purpose,
    token: &Secret,
) -> Result<(T, UnconfirmedKey)> {
    let Parts { kid, signed, claims, signature } = split(purpose, token)?;
    let key = match kid.starts_with(KID_PREFIX) {
        true => ring::public_key(cx, &kid).await?,
        false => cx.signer.public_key(&kid).await?.map(|key| (key, UnconfirmedKey::NONE)),
    };
    let key = match key {
        None if matches!(purpose, Purpose::Identity) && kid.starts_with(KID_PREFIX) => {
            super::retired::public_key(cx, &kid).await?.map(|key| (key, UnconfirmedKey::NONE))
        }
        key => key,
    };
    let (key, unconfirmed) = key.ok_or_else(|| Error::bad_token("unknown kid"))?;
    key.verifier.verify_sig(signed.as_bytes(), &signature).map_err(|_| Error::bad_token("wrong signature"))?;
    Ok((serde_json::from_slice(&decode(claims).ok_or_else(malformed)?).map_err(|_| malformed())?, unconfirmed))
}

/// For an instance's start. A failure here shows again in the first request.
pub(crate) async fn open_key_ring(services: &Services) {
    let _ = ring::published(services).await;
}

pub(crate) struct Parts<'a> {
    kid: String,
    signed: &'a str,
    claims: &'a str,
    signature: Vec<u8>,
}

fn malformed() -> Error {
    Error::bad_token("not one of our JWTs")
}

pub(crate) fn split(purpose: Purpose, token: &Secret) -> Result<Parts<'_>> {
    let token = Some(token.expose()).filter(|token| token.len() <= MAX_LENGTH).ok_or_else(malformed)?;
    let (input, signature) = token.rsplit_once('.').ok_or_else(malformed)?;
    let (header, claims) = input.split_once('.').ok_or_else(malformed)?;
    let header = decode(header).ok_or_else(malformed)?;
    let header: Header = serde_json::from_slice(&header).map_err(|_| malformed())?;
    if header.alg != ALGORITHM || header.typ != purpose.typ() {
        return Err(Error::bad_token("wrong alg or typ"));
    }
    Ok(Parts { kid: header.kid.to_owned(), signed: input, claims, signature: decode(signature).ok_or_else(malformed)? })
}

/// RFC 7517 §5.
#[derive(Serialize, ToSchema)]
pub struct Jwks {
    keys: Vec<SigningKey>,
}

#[derive(Serialize, ToSchema)]
struct SigningKey {
    kty: &'static str,
    #[serde(rename = "use")]
    usage: &'static str,
    alg: &'static str,
    kid: String,
    n: String,
    e: String,
}

pub async fn jwks(cx: &Context) -> Result<Jwks> {
    let keys =
        [cx.signer.public_keys().await?, ring::published(cx).await?].concat().into_iter().map(|key| SigningKey {
            kty: "RSA",
            usage: "sig",
            alg: ALGORITHM,
            kid: key.kid.clone(),
            n: key.modulus.clone(),
            e: key.exponent.clone(),
        });
    Ok(Jwks { keys: keys.collect() })
}
