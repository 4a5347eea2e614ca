//! XML Encryption, narrowed to what SAML uses: one AES key, wrapped by RSA-OAEP for our certificate (Core 2.2.4, 6.1).
//!
//! Anyone can encrypt to us, so decrypting proves nothing: what comes out still needs a signature.

use std::collections::BTreeMap;

use aws_lc_rs::rsa::{self, OaepAlgorithm};
use bergshamra::c14n::escape::escape_attr;
use bergshamra::core::algorithm;
use bergshamra::crypto::cipher;

use super::error::{quote, refusal};
use super::xml::{self, ASSERTION, DSIG, Node};
use super::{OwnKey, Result, SamlError, text};

const ENCRYPTION: &str = "http://www.w3.org/2001/04/xmlenc#";
const ENCRYPTION_11: &str = "http://www.w3.org/2009/xmlenc11#";

/// Best first, as our metadata lists them.
pub(super) const CIPHERS: [&str; 6] = [
    algorithm::AES256_GCM,
    algorithm::AES192_GCM,
    algorithm::AES128_GCM,
    algorithm::AES256_CBC,
    algorithm::AES192_CBC,
    algorithm::AES128_CBC,
];

/// One message for every failure that depends on the key or the plaintext: each difference would be an oracle.
fn undecryptable() -> SamlError {
    refusal!("The encrypted part cannot be read. Check that the IdP encrypts with this connection's own certificate.")
}

/// Hands the one element inside `encrypted`, which must be a `name`, to `read`.
pub(super) fn open<T>(encrypted: Node, name: &str, keys: &[OwnKey], read: impl FnOnce(Node) -> Result<T>) -> Result<T> {
    let text = in_place_of(encrypted, &decrypt(encrypted, keys)?).ok_or_else(undecryptable)?;
    let document = xml::parse(&text, "plaintext").map_err(|_| undecryptable())?;
    match Vec::from_iter(Node::root(&document)?.elements())[..] {
        [only] if only.is(ASSERTION, name) => read(only),
        _ => Err(undecryptable()),
    }
}

fn decrypt(encrypted: Node, keys: &[OwnKey]) -> Result<Vec<u8>> {
    let data = encrypted.child(ENCRYPTION, "EncryptedData")?;
    let wrapped = choose_key(encrypted, keys)?;
    let method = wrapped.child(ENCRYPTION, "EncryptionMethod")?;
    let padding = padding_of(method)?;
    let uri = data.child(ENCRYPTION, "EncryptionMethod")?.required_attribute("Algorithm")?;
    let cipher = cipher::from_uri(uri).ok().filter(|_| CIPHERS.contains(&uri));
    let cipher =
        cipher.ok_or_else(|| refusal!("The cipher {} is not supported. Use AES-GCM or AES-CBC.", quote(uri)))?;
    let label = method.optional_child(ENCRYPTION, "OAEPparams")?.and_then(|label| text::decode_base64(&label.text()));
    let (wrapped, ciphertext) = (cipher_value(wrapped)?, cipher_value(data)?);

    // A key that does not unwrap is replaced by a random one, so that the work done is the same.
    let stand_in = crate::secret::random::<32>().map_err(|_| undecryptable())?;
    let unwrapped = Vec::from_iter(keys.iter().map(|key| key.unwrap(padding, &wrapped, label.as_deref())));
    let content_key = unwrapped.into_iter().flatten().find(|key| key.len() == cipher.key_size());
    let content_key = content_key.unwrap_or_else(|| stand_in.into_iter().take(cipher.key_size()).collect());
    cipher.decrypt(&content_key, &ciphertext).map_err(|_| undecryptable())
}

/// It is inside the data's `KeyInfo`, or beside the data. Only one is ever tried.
fn choose_key<'a>(encrypted: Node<'a>, keys: &[OwnKey]) -> Result<Node<'a>> {
    let offered: Vec<_> = encrypted.subtree().filter(|node| node.is(ENCRYPTION, "EncryptedKey")).collect();
    let is_for_us = |offer: &&Node| {
        let mut certificates = offer.subtree().filter(|node| node.is(DSIG, "X509Certificate"));
        certificates
            .any(|named| keys.iter().any(|key| named.text().split_whitespace().collect::<String>() == key.certificate))
    };
    let chosen = offered.iter().find(is_for_us).or(offered.first());
    chosen.copied().ok_or_else(|| refusal!("The encrypted part has no EncryptedKey. Set the IdP to use RSA-OAEP."))
}

/// XML Encryption 1.1 §5.5.2. Both digests are SHA-1 unless stated, which OAEP does not mind.
fn padding_of(method: Node) -> Result<&'static OaepAlgorithm> {
    let algorithm_in = |namespace, name| {
        method.optional_child(namespace, name).map(|node| node.and_then(|node| node.attribute("Algorithm")))
    };
    let digest = algorithm_in(DSIG, "DigestMethod")?.unwrap_or(algorithm::SHA1);
    let mask = algorithm_in(ENCRYPTION_11, "MGF")?.unwrap_or(algorithm::MGF1_SHA1);
    match (method.required_attribute("Algorithm")?, digest, mask) {
        (algorithm::RSA_PKCS1, ..) => Err(refusal!(
            "The key is wrapped with rsa-1_5, which is not safe. Set the IdP's key transport to RSA-OAEP."
        )),
        (other, ..) if ![algorithm::RSA_OAEP, algorithm::RSA_OAEP_ENC11].contains(&other) => {
            Err(refusal!("The key transport {} is not supported. Use RSA-OAEP.", quote(other)))
        }
        (_, algorithm::SHA1, algorithm::MGF1_SHA1) => Ok(&rsa::OAEP_SHA1_MGF1SHA1),
        (_, algorithm::SHA256, algorithm::MGF1_SHA256) => Ok(&rsa::OAEP_SHA256_MGF1SHA256),
        (_, algorithm::SHA384, algorithm::MGF1_SHA384) => Ok(&rsa::OAEP_SHA384_MGF1SHA384),
        (_, algorithm::SHA512, algorithm::MGF1_SHA512) => Ok(&rsa::OAEP_SHA512_MGF1SHA512),
        _ => Err(refusal!(
            "RSA-OAEP with the digest {} and the mask {} is not supported. Set the IdP to use the same hash for both: \
             SHA-1 with rsa-oaep-mgf1p, or SHA-256 with XML Encryption 1.1's rsa-oaep.",
            quote(digest),
            quote(mask)
        )),
    }
}

/// Never a `CipherReference`, which would have us fetch something.
fn cipher_value(node: Node) -> Result<Vec<u8>> {
    let value = node.child(ENCRYPTION, "CipherData")?.child(ENCRYPTION, "CipherValue")?;
    text::decode_base64(&value.text()).ok_or_else(|| refusal!("A CipherValue is not base64."))
}

/// The plaintext may use prefixes that are declared around the encrypted element (XML Encryption 1.1 §4.5).
fn in_place_of(encrypted: Node, plaintext: &[u8]) -> Option<String> {
    let text = str::from_utf8(plaintext).ok()?.trim_start_matches(['\u{feff}', ' ', '\r', '\n']);
    let text = if text.starts_with("<?xml ") { text.split_once("?>")?.1 } else { text };
    let mut in_scope = BTreeMap::new();
    for node in std::iter::successors(Some(encrypted), |node| node.parent()) {
        for (prefix, uri) in &node.element.namespace_declarations {
            in_scope.entry(prefix).or_insert(uri);
        }
    }
    let declare = |(prefix, uri): (&std::borrow::Cow<str>, &std::borrow::Cow<str>)| {
        format!(r#" xmlns{}{prefix}="{}""#, if prefix.is_empty() { "" } else { ":" }, escape_attr(uri))
    };
    Some(format!("<plaintext{}>{text}</plaintext>", String::from_iter(in_scope.into_iter().map(declare))))
}
