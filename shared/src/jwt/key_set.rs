//! Other parties' public keys (RFC 7517).

use jsonwebtoken::{Algorithm, DecodingKey};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::clock::{DAY, MINUTE};
use crate::remote::Document;
use crate::secret::{self, Digest};
use crate::x509;

const MAX_KEYS: usize = 50;
const MAX_KID: usize = 200;
const RSA_BITS: std::ops::RangeInclusive<usize> = 2048..=8192;

/// An asymmetric signature key. There is no way to hold an HMAC key, so no token can pass a public key off as one.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ForeignKey {
    pub kid: Option<String>,
    alg: Option<String>,
    #[serde(flatten)]
    material: Material,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "kty", rename_all = "UPPERCASE")]
enum Material {
    Rsa { n: String, e: String },
    Ec { crv: String, x: String, y: String },
    Okp { crv: String, x: String },
}

impl ForeignKey {
    /// The error completes "the key …".
    pub fn parse(jwk: &Value) -> Result<Self, String> {
        if ["d", "p", "q", "k"].iter().any(|member| jwk.get(member).is_some()) {
            return Err("holds private or symmetric material; send only a public key".into());
        }
        if jwk.get("use").and_then(Value::as_str).is_some_and(|usage| usage != "sig") {
            return Err("is not for signatures".into());
        }
        let mut key = Self::deserialize(with_all_members(jwk))
            .map_err(|_| "is not an RSA, EC or OKP public key with all its members")?;
        if [&key.kid, &key.alg].into_iter().flatten().any(|text| text.is_empty() || text.len() > MAX_KID) {
            return Err(format!("needs a kid and an alg of 1 to {MAX_KID} bytes"));
        }
        key.material.normalise()?;
        Ok(key)
    }

    /// RFC 7638 §3: the required members in lexical order.
    pub fn thumbprint(&self) -> String {
        let canonical = match &self.material {
            Material::Rsa { n, e } => format!(r#"{{"e":"{e}","kty":"RSA","n":"{n}"}}"#),
            Material::Ec { crv, x, y } => format!(r#"{{"crv":"{crv}","kty":"EC","x":"{x}","y":"{y}"}}"#),
            Material::Okp { crv, x } => format!(r#"{{"crv":"{crv}","kty":"OKP","x":"{x}"}}"#),
        };
        Digest::of(canonical).to_string()
    }

    /// `None` unless the key is of the algorithm's kind, and was not published for another algorithm.
    pub(super) fn for_algorithm(&self, algorithm: Algorithm) -> Option<DecodingKey> {
        use Algorithm::{ES256, ES384, EdDSA, PS256, PS384, PS512, RS256, RS384, RS512};
        if self.alg.as_ref().is_some_and(|alg| algorithm_named(alg) != Some(algorithm)) {
            return None;
        }
        match (&self.material, algorithm) {
            (Material::Rsa { n, e }, RS256 | RS384 | RS512 | PS256 | PS384 | PS512) => {
                DecodingKey::from_rsa_components(n, e).ok()
            }
            (Material::Ec { x, y, .. }, ES256 | ES384) => DecodingKey::from_ec_components(x, y).ok(),
            (Material::Okp { x, .. }, EdDSA) => DecodingKey::from_ed_components(x).ok(),
            _ => None,
        }
    }
}

/// RFC 9864 gives EdDSA on this curve a name of its own.
pub(super) fn algorithm_named(name: &str) -> Option<Algorithm> {
    if name == "Ed25519" { Some(Algorithm::EdDSA) } else { name.parse().ok() }
}

/// Some publishers give the key only inside its certificate (RFC 7517 §4.7), or number their keys.
fn with_all_members(jwk: &Value) -> Value {
    let mut members = jwk.as_object().cloned().unwrap_or_default();
    if let Some(kid) = members.get_mut("kid").filter(|kid| kid.is_number()) {
        *kid = kid.to_string().into();
    }
    if ["n", "x"].iter().all(|name| jwk[name].as_str().is_none_or(str::is_empty))
        && let Some(certificate) = jwk["x5c"][0].as_str().or(jwk["x5c"].as_str()).and_then(decode_any_base64)
        && let Some(Value::Object(key)) = x509::key_as_jwk(&certificate)
    {
        members.extend(key);
    }
    Value::Object(members)
}

pub(super) fn decode_any_base64(text: &str) -> Option<Vec<u8>> {
    let compact: String = text.split_whitespace().collect();
    secret::decode(&compact.trim_end_matches('=').replace('+', "-").replace('/', "_"))
}

impl Material {
    /// Checks sizes, and undoes the padding and the leading zeros that some publishers add or drop.
    fn normalise(&mut self) -> Result<(), String> {
        let bytes = |text: &str| decode_any_base64(text).ok_or("has a member that is not base64url");
        let (curve, coordinates) = match self {
            Self::Rsa { n, e } => {
                let trimmed =
                    |text| bytes(text).map(|bytes| Vec::from_iter(bytes.into_iter().skip_while(|byte| *byte == 0)));
                let (modulus, exponent) = (trimmed(n)?, trimmed(e)?);
                let bits = modulus.len() * 8 - modulus.first().map_or(0, |byte| byte.leading_zeros() as usize);
                if !RSA_BITS.contains(&bits) || !(1..=4).contains(&exponent.len()) {
                    return Err(format!("has {bits} bits; an RSA key needs 2048 to 8192, and a usual exponent"));
                }
                (*n, *e) = (secret::encode(&modulus), secret::encode(&exponent));
                return Ok(());
            }
            Self::Ec { crv, x, y } => (crv, vec![x, y]),
            Self::Okp { crv, x } => (crv, vec![x]),
        };
        let size = match (curve.as_str(), coordinates.len()) {
            ("P-256", 2) | ("Ed25519", 1) => 32,
            ("P-384", 2) => 48,
            _ => return Err("is on a curve other than P-256, P-384 or Ed25519".into()),
        };
        let is_number = coordinates.len() == 2;
        for coordinate in coordinates {
            let mut value = bytes(coordinate)?;
            // A big-integer type writes one coordinate in 256 without its leading zero, and others with a sign byte.
            if is_number && (size - 3..=size + 1).contains(&value.len()) {
                let digits = Vec::from_iter(value.into_iter().skip_while(|byte| *byte == 0));
                value = [vec![0; size.saturating_sub(digits.len())], digits].concat();
            }
            if value.len() != size {
                return Err("has a coordinate of the wrong length".into());
            }
            *coordinate = secret::encode(&value);
        }
        Ok(())
    }
}

/// The usable signature keys at someone's JWKS URL.
#[derive(Serialize, Deserialize)]
pub(crate) struct KeySet(pub Vec<ForeignKey>);

impl Document for KeySet {
    const NAME: &str = "The JWKS URL";
    const FRESH_FOR: i64 = 5 * MINUTE;
    /// Taking the URL down is how some publishers withdraw their keys.
    const SERVES_FOR: i64 = 7 * DAY;

    /// Keys that we cannot use are passed over (RFC 7517 §5). An empty set is an answer: it withdraws every key.
    fn parse(body: &[u8]) -> Result<Self, String> {
        let document = crate::outbound::json(body).unwrap_or_default();
        let keys = document.get("keys").and_then(Value::as_array).ok_or("did not answer with a JSON key set")?;
        Ok(Self(keys.iter().filter_map(|jwk| ForeignKey::parse(jwk).ok()).take(MAX_KEYS).collect()))
    }
}
