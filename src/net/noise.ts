/**
 * Standard Noise, with fewer copies and system calls. The handshake and the frames on the wire are the library's.
 *
 * Left alone, it copies each frame once more before decrypting it, and TCP writes a frame's length, body and tag in a
 * system call each. Neither has an option, so this file reaches into their private fields.
 */
import { createCipheriv, createDecipheriv } from "node:crypto";
import type { Socket } from "node:net";
import { type NoiseComponents, noise } from "@chainsafe/libp2p-noise";
import type { ConnectionEncrypter, MessageStream } from "@libp2p/interface";
import { Uint8ArrayList } from "uint8arraylist";
import { MAX_UNSENT_BYTES } from "./limits.js";

type Bytes = Uint8Array | Uint8ArrayList;

type Transport = MessageStream & {
  socket?: Socket;
  sendData(data: Uint8ArrayList): { sentBytes: number; canSendMore: boolean };
};

type Encrypted = MessageStream & {
  handshake: { decrypt(frame: Bytes): Bytes };
  encrypt(data: Bytes): Uint8ArrayList;
  decrypt(frame: Bytes): Bytes;
};

const CIPHER = "chacha20-poly1305";
const TAG_SIZE = 16;

function piecesOf(bytes: Bytes): Iterable<Uint8Array> {
  return bytes instanceof Uint8Array ? [bytes] : bytes;
}

function encrypt(plaintext: Bytes, nonce: Uint8Array, ad: Uint8Array, key: Uint8Array): Bytes {
  const cipher = createCipheriv(CIPHER, key, nonce, { authTagLength: TAG_SIZE });
  if (ad.length > 0) cipher.setAAD(ad, { plaintextLength: plaintext.byteLength });
  const output = new Uint8ArrayList();
  for (const piece of piecesOf(plaintext)) output.append(cipher.update(piece));
  cipher.final();
  output.append(cipher.getAuthTag());
  return output;
}

function decrypt(frame: Bytes, nonce: Uint8Array, ad: Uint8Array, key: Uint8Array): Bytes {
  let rest = frame.byteLength - TAG_SIZE;
  if (rest < 0) throw new RangeError("A Noise frame is shorter than its tag");
  const decipher = createDecipheriv(CIPHER, key, nonce, { authTagLength: TAG_SIZE });
  if (ad.length > 0) decipher.setAAD(ad, { plaintextLength: rest });
  decipher.setAuthTag(frame.subarray(rest));
  const output = new Uint8ArrayList();
  for (const piece of piecesOf(frame)) {
    if (rest > 0) output.append(decipher.update(piece.length > rest ? piece.subarray(0, rest) : piece));
    rest -= piece.length;
  }
  decipher.final();
  return output;
}

/** Gives the transport everything that is ready in one write. */
function gatherWrites(transport: Transport): void {
  const { socket } = transport;
  if (socket === undefined) {
    const sendData = transport.sendData.bind(transport);
    transport.sendData = (data) => sendData(new Uint8ArrayList(data.subarray()));
    return;
  }
  transport.sendData = (data) => {
    socket.cork();
    for (const piece of data) socket.write(piece);
    socket.uncork();
    return { sentBytes: data.byteLength, canSendMore: !socket.writableNeedDrain };
  };
}

function streamline(encrypted: Encrypted, transport: Transport): void {
  gatherWrites(transport);
  transport.maxWriteBufferLength = MAX_UNSENT_BYTES;
  encrypted.decrypt = (frame) => encrypted.handshake.decrypt(frame);
  // With no queue before the cipher, a sender's buffer is free again as soon as yamux has passed it on.
  encrypted.send = (data) => transport.send(encrypted.encrypt(data));
}

export function leanNoise(components: NoiseComponents): ConnectionEncrypter {
  const encrypter = noise()(components) as ConnectionEncrypter & { crypto: object };
  Object.assign(encrypter.crypto, { encrypt, decrypt });
  for (const method of ["secureInbound", "secureOutbound"] as const) {
    const secure = encrypter[method].bind(encrypter);
    encrypter[method] = async (transport, options) => {
      const secured = await secure(transport, options);
      streamline(secured.connection as Encrypted, transport as Transport);
      return secured;
    };
  }
  return encrypter;
}
