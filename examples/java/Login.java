// A login, through JNA. The terminal answers the server's challenge with a response, which it makes from a fresh
// sample. It holds no secret, and only the server can read the response.
//
//   java -cp jna.jar -Djna.library.path=<prefix>/lib Login.java

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.jna.IntegerType;
import com.sun.jna.Library;
import com.sun.jna.Memory;
import com.sun.jna.Native;
import com.sun.jna.Pointer;
import com.sun.jna.ptr.PointerByReference;
import java.io.PrintStream;
import java.util.Arrays;
import java.util.Random;

public class Login {
    /** C's size_t. */
    public static class Size extends IntegerType {
        private static final long serialVersionUID = 1;

        public Size() { this(0); }
        public Size(long value) { super(Native.SIZE_T_SIZE, value, true); }
    }

    /**
     * The part of trilattice.h that is used here. An id is a byte[], and never a String. JNA would encode a String for
     * the locale, and with no locale every Chinese character becomes "?", so that two people would have one id.
     */
    public interface Trilattice extends Library {
        String tri_status_message(int status);
        int tri_random(byte[] bytes, Size len);
        int tri_lattice_new(Size dim, double scale, PointerByReference out);
        void tri_lattice_free(Pointer lattice);
        int tri_scheme_new(Pointer lattice, double maxDistance, byte[] secret, int flags, PointerByReference out);
        int tri_scheme_from_profile(byte[] profile, Size len, double maxDistance, byte[] secret,
            PointerByReference out);
        Size tri_scheme_profile_size(Pointer scheme);
        int tri_scheme_profile(Pointer scheme, byte[] profile, Size len);
        void tri_scheme_free(Pointer scheme);

        Size tri_response_size(Pointer scheme);
        int tri_respond(Pointer scheme, byte[] serverKey, Size keyLen, byte[] challenge, Size challengeLen,
            float[] features, Size dim, byte[] response, Size responseLen);

        int tri_server_key(byte[] secret, Size secretLen, byte[] serverKey, Size keyLen);
        int tri_profile_tag(byte[] profile, Size profileLen, byte[] secret, Size secretLen, byte[] tag, Size tagLen);
        int tri_gallery_open(byte[] profile, Size profileLen, byte[] tag, Size tagLen, byte[] secrets, Size secretsLen,
            PointerByReference out);
        void tri_gallery_free(Pointer gallery);
        int tri_gallery_contains(Pointer gallery, byte[] id, Size idLen);
        Size tri_gallery_enrolled_size(Pointer gallery);
        int tri_gallery_enrol(Pointer gallery, byte[] id, Size idLen, byte[] challenge, Size challengeLen,
            byte[] response, Size responseLen, Size threads, byte[] entry, Size entryLen, Pointer lookalike,
            Pointer lookalikes);
        int tri_gallery_put(Pointer gallery, byte[] idWithNul, byte[] entry, Size entryLen);
        int tri_gallery_login(Pointer gallery, byte[] id, Size idLen, byte[] challenge, Size challengeLen,
            byte[] response, Size responseLen, Pointer hit);
        int tri_gallery_login_anyone(Pointer gallery, byte[] challenge, Size challengeLen, byte[] response,
            Size responseLen, Size threads, Pointer hit);
    }

    static final Trilattice TRI = Native.load("trilattice", Trilattice.class);
    static final int TRI_OK = 0, TRI_NORMALIZE = 1, TRI_SECRET_SIZE = 32, TRI_SERVER_KEY_SIZE = 32, TRI_TAG_SIZE = 32;
    static final int HIT_SIZE = 128 + 8; // A tri_hit is an id and a distance.
    static final int DIM = 128, ZHANG = 1, WANG = 2, STRANGER = 3;
    static final Random CAMERA = new Random(0);

    // What a terminal has. None of it is secret.
    static Pointer scheme;
    static final byte[] serverKey = new byte[TRI_SERVER_KEY_SIZE];

    // What the server has. A real one keeps a challenge for each attempt, and lets it expire.
    static Pointer gallery;
    static byte[] challenge;

    static void check(int status) {
        if (status != TRI_OK) throw new IllegalStateException(TRI.tri_status_message(status));
    }

    static Size size(byte[] bytes) { return new Size(bytes.length); }

    static byte[] random(int count) {
        byte[] bytes = new byte[count];
        check(TRI.tri_random(bytes, size(bytes)));
        return bytes;
    }

    /** An id's bytes. getBytes turns half of a surrogate pair into "?", which would be someone else's id. */
    static byte[] utf8(String id) {
        if (!UTF_8.newEncoder().canEncode(id)) throw new IllegalArgumentException("an id must be valid Unicode");
        return id.getBytes(UTF_8);
    }

    /** Stands for a camera and a face model: a person is a vector, and each sample adds a little noise to it. */
    static float[] capture(int person) {
        Random face = new Random(person);
        float[] sample = new float[DIM];
        for (int i = 0; i < DIM; i++) sample[i] = (float) (face.nextGaussian() + 0.1 * CAMERA.nextGaussian());
        return sample;
    }

    /** Stands for the file that `trilattice calibrate` writes from your own samples. */
    static byte[] makeProfile() {
        PointerByReference lattice = new PointerByReference(), settings = new PointerByReference();
        check(TRI.tri_lattice_new(new Size(DIM), 0.4, lattice));
        check(TRI.tri_scheme_new(lattice.getValue(), 0.5, null, TRI_NORMALIZE, settings));
        byte[] profile = new byte[TRI.tri_scheme_profile_size(settings.getValue()).intValue()];
        check(TRI.tri_scheme_profile(settings.getValue(), profile, size(profile)));
        TRI.tri_scheme_free(settings.getValue());
        TRI.tri_lattice_free(lattice.getValue());
        return profile;
    }

    /** The terminal's one call. */
    static byte[] respond(int person) {
        float[] sample = capture(person);
        byte[] response = new byte[TRI.tri_response_size(scheme).intValue()];
        check(TRI.tri_respond(scheme, serverKey, size(serverKey), challenge, size(challenge), sample,
            new Size(sample.length), response, size(response)));
        Arrays.fill(sample, 0);
        return response;
    }

    /** The server replaces its challenge at every attempt, so a response cannot be used twice. */
    static byte[] takeChallenge() {
        byte[] taken = challenge;
        challenge = random(32);
        return taken;
    }

    /** A real server first makes sure who is enrolling, and also writes the id and the entry to its database. */
    static void enrol(String name, byte[] response) {
        byte[] taken = takeChallenge(), id = utf8(name);
        if (TRI.tri_gallery_contains(gallery, id, size(id)) == TRI_OK) throw new IllegalStateException("id taken");
        byte[] entry = new byte[TRI.tri_gallery_enrolled_size(gallery).intValue()];
        check(TRI.tri_gallery_enrol(gallery, id, size(id), taken, size(taken), response, size(response), new Size(1),
            entry, size(entry), null, null));
        // This call takes an id that ends with a NUL. The call above has refused any id that contains one.
        check(TRI.tri_gallery_put(gallery, Arrays.copyOf(id, id.length + 1), entry, size(entry)));
    }

    /** With no name, this finds who responded. The client is told neither the distance nor why it was refused. */
    static String logIn(String name, byte[] response) {
        byte[] taken = takeChallenge(), id = name == null ? null : utf8(name);
        Memory hit = new Memory(HIT_SIZE);
        int status = id == null
            ? TRI.tri_gallery_login_anyone(gallery, taken, size(taken), response, size(response), new Size(0), hit)
            : TRI.tri_gallery_login(gallery, id, size(id), taken, size(taken), response, size(response), hit);
        return status == TRI_OK ? "logged in as " + hit.getString(0, "UTF-8") : "refused";
    }

    public static void main(String[] args) {
        // A real secret is made once, and kept in a key store. The profile and its tag are kept with the entries.
        byte[] profile = makeProfile(), secret = random(TRI_SECRET_SIZE), tag = new byte[TRI_TAG_SIZE];
        PointerByReference out = new PointerByReference();
        check(TRI.tri_profile_tag(profile, size(profile), secret, size(secret), tag, size(tag)));
        check(TRI.tri_server_key(secret, size(secret), serverKey, size(serverKey)));
        check(TRI.tri_gallery_open(profile, size(profile), tag, size(tag), secret, size(secret), out));
        gallery = out.getValue();
        Arrays.fill(secret, (byte) 0);
        check(TRI.tri_scheme_from_profile(profile, size(profile), 0, null, out));
        scheme = out.getValue();
        challenge = random(32);

        // The two Chinese names are written as escapes, so that this file compiles in any locale.
        String zhang = "\u5f20\u4f1f", wang = "\u738b\u82b3";
        PrintStream console = new PrintStream(System.out, true, UTF_8);
        console.println("logins from a terminal that holds no secret");
        enrol(zhang, respond(ZHANG));
        enrol(wang, respond(WANG));

        byte[] response = respond(ZHANG);
        console.println("  Zhang, by name: " + logIn(zhang, response));
        console.println("  the same response again: " + logIn(zhang, response));
        console.println("  Wang, under Zhang's name: " + logIn(zhang, respond(WANG)));
        console.println("  Wang, with no name: " + logIn(null, respond(WANG)));
        console.println("  a stranger, with no name: " + logIn(null, respond(STRANGER)));

        TRI.tri_scheme_free(scheme);
        TRI.tri_gallery_free(gallery);
    }
}
